"""Claims files: their keys, their notation and their equations."""
