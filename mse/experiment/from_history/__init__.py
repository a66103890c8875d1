"""Keys whose value is the word "history", and so is estimated from the stock."""
