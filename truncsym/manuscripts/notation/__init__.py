"""From tokens to what is printed: signs, groups and names."""
