"""Find the slip in a refuted claim."""
