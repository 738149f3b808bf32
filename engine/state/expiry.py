"""Timed orders, soonest first."""

from engine.state.order import Order
from engine.state.terms import NEVER


class Expiries:
    """A binary heap in which each order knows its place.

    `heapq` cannot remove from the middle, and sweeping out its dead entries would pause trading.
    """

    def __init__(self) -> None:
        self._heap: list[Order] = []

    def add(self, order: Order) -> None:
        if order.expiry_place < 0:
            self._heap.append(order)
            self._settle(order, len(self._heap) - 1)

    def discard(self, order: Order) -> None:
        place, order.expiry_place = order.expiry_place, -1
        if place >= 0 and (last := self._heap.pop()) is not order:
            self._settle(last, place)

    def next_time(self) -> int:
        return self._heap[0].expires_at if self._heap else NEVER

    def pop_due(self, now: int) -> Order | None:
        if not self._heap or self._heap[0].expires_at > now:
            return None
        order = self._heap[0]
        self.discard(order)
        return order

    def _settle(self, order: Order, place: int) -> None:
        """Move the order up or down from `place`, to where it belongs."""
        heap = self._heap
        while place and _is_sooner(order, heap[parent := (place - 1) >> 1]):
            self._put(heap[parent], place)
            place = parent
        while (child := 2 * place + 1) < len(heap):
            if child + 1 < len(heap) and _is_sooner(heap[child + 1], heap[child]):
                child += 1
            if not _is_sooner(heap[child], order):
                break
            self._put(heap[child], place)
            place = child
        self._put(order, place)

    def _put(self, order: Order, place: int) -> None:
        self._heap[place], order.expiry_place = order, place


def _is_sooner(order: Order, other: Order) -> bool:
    if order.expires_at != other.expires_at:
        return order.expires_at < other.expires_at
    return order.ref < other.ref
