"""Reading a GMACS run folder into the general stock."""
