"""Keeps a message about thousands of symbols short."""

from collections.abc import Sequence

_NAMED = 10


def some_of(items: Sequence[str]) -> str:
    more = f" and {len(items) - _NAMED:,} more" if len(items) > _NAMED else ""
    return ", ".join(items[:_NAMED]) + more
