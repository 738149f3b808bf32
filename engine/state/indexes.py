"""What spares a search through a deep book."""

from bisect import bisect_left, insort
from typing import Final

from engine.state.order import Order

BLOCK: Final = 256


class SortedOrders:
    """Orders, each filed under a number."""

    def __init__(self) -> None:
        self._keys: list[int] = []
        self._orders: dict[int, dict[Order, None]] = {}  # by key

    def add(self, order: Order, key: int) -> None:
        orders = self._orders.get(key)
        if orders is None:
            orders = self._orders[key] = {}
            insort(self._keys, key)
        orders[order] = None

    def discard(self, order: Order, key: int) -> None:
        orders = self._orders.get(key)
        if orders is not None:
            orders.pop(order, None)
            if not orders:
                del self._orders[key]
                del self._keys[bisect_left(self._keys, key)]

    def above(self, value: int) -> list[Order]:
        found: list[Order] = []
        for key in reversed(self._keys):
            if key <= value:
                break
            found.extend(self._orders[key])
        return found


class BlockTotals:
    """Shares by height, added up in blocks, in blocks of those, and once more."""

    def __init__(self) -> None:
        self._tiers: list[dict[int, int]] = [{}, {}, {}]

    def add(self, height: int, shares: int) -> None:
        for tier in self._tiers:
            height //= BLOCK
            add_to(tier, height, shares)

    def from_block(self, block: int) -> int:
        """In that block and all above it. Heights on one side have one sign."""
        total = 0
        for tier in self._tiers:
            while block % BLOCK:
                total, block = total + tier.get(block, 0), block + 1
            block //= BLOCK
        return total


def add_to(totals: dict[int, int], key: int, shares: int) -> None:
    if total := totals.get(key, 0) + shares:
        totals[key] = total
    else:
        totals.pop(key, None)
