"""Our own assessment model, for any stock."""
