"""Prove or refute a claimed formula, and name the slip."""
