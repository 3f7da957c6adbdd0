"""Hybrid SDEs: diffusions whose coefficients switch with a Markov chain. Sections II to IV."""
