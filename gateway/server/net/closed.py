"""How a connection ends. An exception cannot be defined in a compiled module."""

CLOSED_BY_CLIENT = "closed by the client"


class Closed(Exception):
    """The connection is over; the text says why."""
