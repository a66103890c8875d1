"""The section of the report that belongs to each kind of study."""
