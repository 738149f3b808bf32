"""One symbol's resting orders in priority: price, then displayed before hidden, then time."""

from collections.abc import Iterator

from engine.order import Level, Order, Security
from engine.terms import Display, Side


class BookSide:
    def __init__(self, sign: int) -> None:
        self.sign = sign  # times a price, so that higher is better on both sides
        self.levels: list[Level] = []  # worst first: most changes are at the cheap end

    def add(self, order: Order) -> None:
        displayed = order.display is not Display.HIDDEN
        rank = 2 * self.sign * order.price + (1 if displayed else 0)
        place = self._place_of(rank)
        if place == len(self.levels) or self.levels[place].rank != rank:
            self.levels.insert(place, Level(rank, order.price, displayed))
        self.levels[place].append(order)

    def remove(self, order: Order) -> None:
        level = order.level
        if level is not None:
            level.unlink(order)
            if level.first is None:
                self.levels.pop(self._place_of(level.rank))

    def reaches(self, limit: int, price: int) -> bool:
        """Would an order from the other side, limited at `limit`, trade at `price`?"""
        return self.sign * price >= self.sign * limit

    def first_within(self, limit: int) -> Order | None:
        if not self.levels:
            return None
        best = self.levels[-1]
        return best.first if self.reaches(limit, best.price) else None

    def protected_level(self, round_lot: int) -> Level | None:
        for level in reversed(self.levels):
            if level.displayed and level.shares >= round_lot:
                return level
        return None

    def orders(self) -> Iterator[Order]:
        for level in reversed(self.levels):
            order = level.first
            while order is not None:
                yield order
                order = order.behind

    def _place_of(self, rank: int) -> int:
        # Compiled, this loop beats `bisect`, whose key function is a Python call.
        low, high = 0, len(self.levels)
        while low < high:
            middle = (low + high) >> 1
            if self.levels[middle].rank < rank:
                low = middle + 1
            else:
                high = middle
        return low


class Book:
    def __init__(self, security: Security) -> None:
        self.security = security
        self.bids = BookSide(1)
        self.offers = BookSide(-1)

    def orders(self) -> list[Order]:
        return [*self.bids.orders(), *self.offers.orders()]

    def own(self, side: Side) -> BookSide:
        return self.bids if side is Side.BUY else self.offers

    def opposite(self, side: Side) -> BookSide:
        return self.offers if side is Side.BUY else self.bids
