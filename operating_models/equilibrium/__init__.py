"""Equilibrium per recruit, MSY and reference points."""
