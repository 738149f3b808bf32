"""Sockets: accepting, reading, writing and closing."""
