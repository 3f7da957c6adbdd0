"""Cumulants, correlations, counts, steady states and spectra of a hybrid SDE."""
