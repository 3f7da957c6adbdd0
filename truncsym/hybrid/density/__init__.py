"""Numbers for the propagator, which is a mixture of one Gaussian for each history of the chain."""
