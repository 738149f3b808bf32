"""Plain data and safe text, for everything that shows the venue to people."""

from typing import Any

Row = dict[str, Any]


def printable(value: object) -> str:
    """Text that cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def token_text(token: bytes) -> str:
    return token.rstrip(b" ").decode("latin-1")
