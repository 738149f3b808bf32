"""Scripted tests in TOML, for users of any language."""
