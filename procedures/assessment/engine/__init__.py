"""The compiled objective, its gradient and its minimiser."""
