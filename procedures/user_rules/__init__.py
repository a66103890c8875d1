"""Users' own rules, in Python or R."""
