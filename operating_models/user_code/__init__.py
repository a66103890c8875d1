"""Users' own functions: finding them, telling them apart, and calling them."""
