"""The model that a GMACS control file describes."""
