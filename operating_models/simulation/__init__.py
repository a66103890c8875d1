"""The true state and the random processes. Procedures may not import this package."""
