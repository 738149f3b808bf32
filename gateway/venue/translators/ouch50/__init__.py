"""OUCH 5.0, translated."""
