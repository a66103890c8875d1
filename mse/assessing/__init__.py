"""Fitting the assessment to real data, and examining the fit."""
