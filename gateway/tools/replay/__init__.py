"""Recorded order flow, sent through a live port."""
