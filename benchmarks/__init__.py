"""Measurements of speed, scale and accuracy. Run `python -m benchmarks` from the repository
root."""
