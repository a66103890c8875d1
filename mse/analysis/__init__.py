"""Metrics and tables from results."""
