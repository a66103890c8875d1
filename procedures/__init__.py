"""What managers do: estimators, overfishing limits, buffers and TAC rules."""

import operating_models  # noqa: F401  It makes the module paths of earlier releases import.
