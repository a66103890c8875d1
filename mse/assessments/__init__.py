"""Fitting an assessment to a stock's real data, and its report."""
