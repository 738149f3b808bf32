"""What the server, the clients and the fixture all say about a mistake."""

from collections.abc import Iterable, Sequence

_LONGEST_WORD = 64  # comparing more would be slow
_ITEMS_NAMED = 10
_CHOICES_NAMED = 40


def some_of(items: Sequence[str], named: int = _ITEMS_NAMED) -> str:
    """Keeps a message about thousands of symbols short."""
    more = f" and {len(items) - named:,} more" if len(items) > named else ""
    return ", ".join(items[:named]) + more


def suggest(word: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches  # only a mistake needs it

    by_lower = {option.lower(): option for option in known}
    if close := get_close_matches(word[:_LONGEST_WORD].lower(), by_lower, n=1):
        return f"did you mean {by_lower[close[0]]}?"
    return f"allowed: {some_of(list(by_lower.values()), _CHOICES_NAMED) or 'none'}"


def require_exact(what: str, dollars: object) -> None:
    if isinstance(dollars, float):
        raise TypeError(f'write the {what} {dollars} as text, "{dollars}": floats are not exact')
