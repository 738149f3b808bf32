from collections.abc import Iterable
from difflib import get_close_matches

_NAMED = 40


def suggest(word: str, known: Iterable[str]) -> str:
    by_lower = {option.lower(): option for option in known}
    close = get_close_matches(word.lower(), by_lower, n=1)
    if close:
        return f"did you mean {by_lower[close[0]]}?"
    more = f" and {len(by_lower) - _NAMED:,} more" if len(by_lower) > _NAMED else ""
    return f"allowed: {', '.join(list(by_lower.values())[:_NAMED]) or 'none'}{more}"
