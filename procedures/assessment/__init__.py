"""The integrated size-structured assessment."""
