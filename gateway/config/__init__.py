"""The operator's TOML file."""
