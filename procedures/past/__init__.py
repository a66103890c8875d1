"""What the procedures make of the years that have already happened."""
