"""Models of one variable whose moment equations do not close, and stationary densities."""
