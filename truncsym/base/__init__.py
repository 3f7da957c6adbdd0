"""Errors, limits, files and progress. Nothing here imports SymPy."""
