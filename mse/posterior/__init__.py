"""The posterior of a stock's assessment."""
