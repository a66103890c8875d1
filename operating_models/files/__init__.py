"""Reading users' text and tables."""
