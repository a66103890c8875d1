"""What managers do: estimators, overfishing limits, buffers and TAC rules."""
