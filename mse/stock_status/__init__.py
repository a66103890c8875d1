"""Commands on one stock or table, with no simulation."""
