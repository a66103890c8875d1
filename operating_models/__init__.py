"""The truth: stocks, their dynamics, and the data that they generate."""
