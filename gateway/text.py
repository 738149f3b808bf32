"""Plain data and safe text, for everything that shows the venue to people."""

from collections.abc import Iterable, Sequence
from typing import Any

Row = dict[str, Any]

_LONGEST_QUOTE = 64
_ITEMS_NAMED = 10
_CHOICES_NAMED = 40


def printable(value: object) -> str:
    """Text that cannot drive a terminal."""
    if (text := str(value)).isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def token_text(token: bytes) -> str:
    return token.rstrip(b" ").decode("latin-1")


def quoted(value: str | bytes) -> str:
    """A client's text within a sentence of ours: in quotes, in ASCII, and not too long."""
    text = value.decode("latin-1") if isinstance(value, bytes) else value
    return ascii(text[:_LONGEST_QUOTE]) + "..." * (len(text) > _LONGEST_QUOTE)


def some_of(items: Sequence[str], named: int = _ITEMS_NAMED) -> str:
    """Keeps a message about thousands of symbols short."""
    more = f" and {len(items) - named:,} more" if len(items) > named else ""
    return ", ".join(items[:named]) + more


def suggest(word: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches  # only a mistake needs it

    by_lower = {option.lower(): option for option in known}
    if close := get_close_matches(word[:_LONGEST_QUOTE].lower(), by_lower, n=1):
        return f"did you mean {by_lower[close[0]]}?"
    return f"allowed: {some_of(list(by_lower.values()), _CHOICES_NAMED) or 'none'}"
