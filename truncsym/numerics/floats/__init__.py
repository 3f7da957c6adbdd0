"""Floating-point evaluation that knows how many digits it has lost."""
