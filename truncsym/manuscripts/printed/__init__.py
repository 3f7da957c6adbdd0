"""From tokens to what is printed: signs, words and nested groups, with no layout left."""
