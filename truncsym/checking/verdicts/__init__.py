"""Compare a claim with the truth, by proof and by enclosures at points."""
