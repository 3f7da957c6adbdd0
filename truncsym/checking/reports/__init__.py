"""Findings, and the Report that prints them."""
