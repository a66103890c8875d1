"""A stock as TOML and CSV files."""
