"""One symbol's resting orders in priority: price, then displayed before hidden, then time."""

from collections.abc import Iterator

from engine.order import Level, Order, Security
from engine.terms import Display, Side


class BookSide:
    def __init__(self, sign: int) -> None:
        self.sign = sign  # times a price, so that higher is better on both sides
        self.levels: list[Level] = []  # best last, since a list changes most cheaply at its end
        # With these two, most orders need not search `levels`. In a large market that search is
        # slow, because the levels are seldom in the CPU's cache.
        self._by_rank: dict[int, Level] = {}
        self._best_price = 0

    def add(self, order: Order) -> None:
        displayed = order.display is not Display.HIDDEN
        rank = 2 * self.sign * order.price + (1 if displayed else 0)
        level = self._by_rank.get(rank)
        if level is None:
            level = self._by_rank[rank] = Level(rank, order.price, displayed)
            self.levels.insert(self._place_of(rank), level)
            self._best_price = self.levels[-1].price
        level.append(order)

    def remove(self, order: Order) -> None:
        level = order.level
        if level is not None:
            level.unlink(order)
            if level.first is None:
                del self._by_rank[level.rank]
                self.levels.pop(self._place_of(level.rank))
                self._best_price = self.levels[-1].price if self.levels else 0

    def reaches(self, limit: int, price: int) -> bool:
        """Would an order from the other side, limited at `limit`, trade at `price`?"""
        return price >= limit if self.sign > 0 else price <= limit

    def first_within(self, limit: int) -> Order | None:
        if self._best_price and self.reaches(limit, self._best_price):
            return self.levels[-1].first
        return None

    def holds(self, shares: int, limit: int) -> bool:
        """Do at least that many shares rest within `limit`?"""
        for level in reversed(self.levels):
            if shares <= 0 or not self.reaches(limit, level.price):
                break
            shares -= level.shares
        return shares <= 0

    def best_price(self) -> int:
        return self._best_price

    def best_displayed_price(self) -> int:
        level = self.protected_level(1)
        return 0 if level is None else level.price

    def orders_within(self, limit: int) -> list[Order]:
        orders: list[Order] = []
        for level in reversed(self.levels):
            if not self.reaches(limit, level.price):
                break
            level.add_orders_to(orders)
        return orders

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
        # Most levels come and go near the best price. So search from there in doubling steps,
        # and then bisect.
        high, step = len(self.levels), 4
        while high > step and self.levels[high - step].rank >= rank:
            high, step = high - step, step << 1
        low = max(0, high - step)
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

    def is_empty(self) -> bool:
        return not (self.bids.levels or self.offers.levels)

    def is_crossed(self) -> bool:
        """Or locked. That can be only while nothing trades."""
        return 0 < self.offers.best_price() <= self.bids.best_price()

    def crossed_orders(self) -> list[Order]:
        if not self.is_crossed():
            return []
        bid, offer = self.bids.best_price(), self.offers.best_price()
        return self.bids.orders_within(offer) + self.offers.orders_within(bid)

    def own(self, side: Side) -> BookSide:
        return self.bids if side is Side.BUY else self.offers

    def opposite(self, side: Side) -> BookSide:
        return self.offers if side is Side.BUY else self.bids
