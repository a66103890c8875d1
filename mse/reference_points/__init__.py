"""A stock's reference points and limits, with no simulation."""
