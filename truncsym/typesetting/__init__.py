"""Results as LaTeX, text, code, tables and plots."""
