"""A stand-in for a refitted assessment, with errors that are learned from a few replicates."""
