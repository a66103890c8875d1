"""From catches by fishery and gear to the table that Tier 4 reads."""
