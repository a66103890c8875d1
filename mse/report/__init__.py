"""Figures, and the pages that carry them."""
