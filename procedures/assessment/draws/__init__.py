"""Joint draws of an assessment's parameters, and the stocks that they describe."""
