"""The results store, and getting results out of it."""
