"""Exact algebra on python-flint: closed forms, zero tests and limits."""
