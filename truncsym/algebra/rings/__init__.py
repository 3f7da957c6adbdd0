"""Polynomials and rational functions on python-flint, with a bound on the work."""
