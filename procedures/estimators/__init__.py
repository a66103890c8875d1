"""From data to an estimate of the stock."""
