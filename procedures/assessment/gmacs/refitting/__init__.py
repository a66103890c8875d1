"""A run's own model in the years of a simulation."""
