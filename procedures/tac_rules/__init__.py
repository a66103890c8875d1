"""From data, an estimate or a limit to a TAC."""
