"""Short forms of expressions: cancelled, factored and grouped."""
