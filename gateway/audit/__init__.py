"""Reads a day's journal, with the server running or not."""
