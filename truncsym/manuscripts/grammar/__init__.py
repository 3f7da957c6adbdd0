"""From what is printed to an expression, by recursive descent."""
