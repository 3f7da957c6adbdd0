"""Names: their plain spelling, what is declared of them, and how a display uses them."""
