"""Timed orders, soonest first."""

from heapq import heapify, heappop, heappush
from typing import Final

from engine.order import Order
from engine.terms import NEVER

_SLACK: Final = 1024


class Expiries:
    def __init__(self) -> None:
        self._heap: list[tuple[int, int]] = []  # (time, ref); an entry may outlast its order
        self._orders: dict[int, Order] = {}

    def add(self, order: Order) -> None:
        self._orders[order.ref] = order
        heappush(self._heap, (order.expires_at, order.ref))

    def discard(self, order: Order) -> None:
        self._orders.pop(order.ref, None)
        if len(self._heap) > 2 * len(self._orders) + _SLACK:
            self._heap = [entry for entry in self._heap if entry[1] in self._orders]
            heapify(self._heap)

    def next_time(self) -> int:
        while self._heap and self._heap[0][1] not in self._orders:
            heappop(self._heap)
        return self._heap[0][0] if self._heap else NEVER

    def pop_due(self, now: int) -> Order | None:
        if self.next_time() > now:
            return None
        return self._orders.pop(heappop(self._heap)[1])
