"""From an estimate to an overfishing limit, by the federal tiers."""
