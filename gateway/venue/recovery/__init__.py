"""Reads back what the journal stores."""
