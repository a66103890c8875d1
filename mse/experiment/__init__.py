"""Experiment files: their keys, their grids, and reading them."""
