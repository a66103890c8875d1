"""How crab live, grow, breed and are caught."""
