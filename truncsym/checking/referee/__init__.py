"""Referee a manuscript as it is, with no model and no claims file."""
