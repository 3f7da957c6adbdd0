"""Searches with stochastic resetting and a limit on resets: section V of the paper."""
