"""Model files, the catalogue, and quantities by name."""
