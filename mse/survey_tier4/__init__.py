"""Tier 4 limits from a table of surveys."""
