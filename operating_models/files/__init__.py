"""Reading text, TOML and tables as people really save them."""
