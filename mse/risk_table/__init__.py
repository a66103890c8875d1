"""A risk table, filled in as far as it can be computed."""
