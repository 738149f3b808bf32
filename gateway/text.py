"""Plain data and safe text, for everything that shows the venue to people."""

from typing import Any

from ouchgate_shared.words import some_of, suggest

__all__ = ["Row", "printable", "printable_lines", "quoted", "some_of", "suggest", "token_text"]

Row = dict[str, Any]

_LONGEST_QUOTE = 64


def printable(value: object) -> str:
    """Text that cannot drive a terminal."""
    if (text := str(value)).isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def token_text(token: bytes) -> str:
    return token.rstrip(b" ").decode("latin-1")


def quoted(value: str | bytes) -> str:
    """A client's text within a sentence of ours: in quotes, in ASCII, and not too long."""
    text = value.decode("latin-1") if isinstance(value, bytes) else value
    return ascii(text[:_LONGEST_QUOTE]) + "..." * (len(text) > _LONGEST_QUOTE)
