"""Numbers with error bounds: ball arithmetic, and the digits that it certifies."""
