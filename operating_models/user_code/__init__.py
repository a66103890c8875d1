"""Users' own Python functions: finding them, telling them apart, and calling them."""
