"""Surveys and catch reports: what they measure, when, and what managers know of them."""
