"""A Formula in floats: NumPy functions and exported code."""
