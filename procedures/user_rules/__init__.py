"""Users' own Python rules."""
