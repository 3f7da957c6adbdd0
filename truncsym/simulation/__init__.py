"""Monte Carlo estimates, drawn from a model's definition with none of the engine's mathematics."""
