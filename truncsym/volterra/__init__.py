"""The engine: a Volterra series of linear equations, its closed form, and its sums in numbers."""
