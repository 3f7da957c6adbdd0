"""Formulas: results that keep their recipe, so that they stay right under any substitution."""
