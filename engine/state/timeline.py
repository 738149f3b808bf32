"""Shares by time priority, so that a search by time need not walk the orders."""

from typing import Final

DEPTHS: Final = 4
_BITS: Final = 8


class Timeline:
    """At the last depth a *span* is one priority. At each before it, it is 256 of the next."""

    def __init__(self) -> None:
        self._shares: list[dict[int, int]] = [{} for _ in range(DEPTHS)]  # by span, deepest first

    def add(self, priority: int, shares: int) -> None:
        for spans in self._shares:
            add_to(spans, priority, shares)
            priority >>= _BITS

    def spans_in(self, outer: int, depth: int) -> list[tuple[int, int]]:
        """Those at that depth, with their shares. At depth 0 there is no `outer` span."""
        spans = self._shares[-1 - depth]
        if not depth:
            return list(spans.items())
        if len(spans) < 1 << _BITS:
            return [(span, shares) for span, shares in spans.items() if span >> _BITS == outer]
        inner = range(outer << _BITS, (outer + 1) << _BITS)
        return [(span, spans[span]) for span in inner if span in spans]


def add_to(totals: dict[int, int], key: int, shares: int) -> None:
    if total := totals.get(key, 0) + shares:
        totals[key] = total
    else:
        totals.pop(key, None)
