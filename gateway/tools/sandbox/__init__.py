"""A venue with a living market, which needs no config."""
