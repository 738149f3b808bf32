"""Shares by price or by time, added up so that a question about a range need not walk it."""

from typing import Final

DEPTHS: Final = 4
_WIDTH: Final = 256


class Totals:
    """At the last depth a *block* is one key. At each depth before, it is `_WIDTH` of the next."""

    def __init__(self) -> None:
        self._shares: list[dict[int, int]] = [{} for _ in range(DEPTHS)]  # by block, deepest first

    def add(self, key: int, shares: int) -> None:
        for blocks in self._shares:
            add_to(blocks, key, shares)
            key //= _WIDTH

    def at_or_above(self, key: int) -> int:
        total = 0
        for blocks in self._shares[:-1]:
            while key % _WIDTH:
                total, key = total + blocks.get(key, 0), key + 1
            key //= _WIDTH
        return total + sum([shares for block, shares in self._shares[-1].items() if block >= key])

    def blocks_in(self, outer: int, depth: int) -> list[tuple[int, int]]:
        """Those at that depth, with their shares. At depth 0 there is no `outer` block."""
        blocks = self._shares[-1 - depth]
        if not depth:
            return list(blocks.items())
        if len(blocks) < _WIDTH:
            return [(block, shares) for block, shares in blocks.items() if block // _WIDTH == outer]
        inner = range(outer * _WIDTH, (outer + 1) * _WIDTH)
        return [(block, blocks[block]) for block in inner if block in blocks]


def add_to(totals: dict[int, int], key: int, shares: int) -> None:
    if total := totals.get(key, 0) + shares:
        totals[key] = total
    else:
        totals.pop(key, None)
