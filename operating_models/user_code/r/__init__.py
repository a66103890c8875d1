"""Users' own R functions, run by one Rscript that this process talks to over pipes."""
