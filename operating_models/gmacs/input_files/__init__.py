"""GMACS's input files."""
