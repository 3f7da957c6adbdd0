"""A Volterra series summed in floats, on arrays."""
