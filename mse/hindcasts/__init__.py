"""How a stock's assessment and state rule would have done in years that are now known."""
