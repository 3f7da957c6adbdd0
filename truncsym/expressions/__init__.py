"""From names, plain text and LaTeX to SymPy expressions, without running any of it."""
