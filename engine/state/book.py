"""One symbol's resting orders in priority: price, then displayed before hidden, then time.

An *entry* in a level is an order, or one part of a reserve order.
"""

from collections.abc import Iterator
from typing import Final

from engine.state.order import Level, Order, Quote, Security
from engine.state.terms import MAX_PRICE, Display, Peg, Side

_BEYOND: Final[int] = MAX_PRICE + 1


class BookSide:
    def __init__(self, sign: int) -> None:
        self.sign = sign  # times a price, so that higher is better on both sides
        self.levels: list[Level] = []  # best last, since a list changes most cheaply at its end
        # With these two, most orders need not search `levels`. In a large market that search is
        # slow, because the levels are seldom in the CPU's cache.
        self._by_rank: dict[int, Level] = {}
        self._best_price = 0
        # By the price shown: the shares of orders that rank at another, and the shares of pegs.
        self.slid: dict[int, int] = {}
        self._pegged: dict[int, int] = {}
        # No price above these, times `sign`, shows a round lot: with pegs, and without them. They
        # spare a search through all the levels that hold only pegs or hidden orders.
        self._round_lot = 0
        self._ceiling = self._unpegged_ceiling = _BEYOND
        # While away quotes cross it: those that it has met, and the levels that have shrunk since.
        self.crossed_by: list[Quote] = []
        self.dwindled: set[Level] = set()

    def add(self, order: Order) -> None:
        displayed = order.display is not Display.HIDDEN
        height = self.sign * order.price
        if displayed and order.rare is not None:
            displayed, is_a_peg = not order.ranks_as_hidden(), order.peg() is not Peg.NONE
            self._raise_ceilings(self.sign * order.shown_price(), is_a_peg)
            if not displayed or is_a_peg:
                order.counted_at = order.shown_price()
                self.count(order, order.open)
        elif displayed:
            self._raise_ceilings(height, False)
        rank = 2 * height + (1 if displayed else 0)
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
            if order.security.is_crossed:
                self.dwindled.add(level)
            if order.counted_at:
                self.count(order, -order.open)
                order.counted_at = 0
            if level.first is None:
                del self._by_rank[level.rank]
                self.levels.pop(self._place_of(level.rank))
                self._best_price = self.levels[-1].price if self.levels else 0

    def count(self, order: Order, shares: int) -> None:
        if order.counted_at != order.price:
            _add_to(self.slid, order.counted_at, shares)
        if order.peg() is not Peg.NONE:
            _add_to(self._pegged, order.counted_at, shares)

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
        return self._search(1, True, 0)

    def best_showing(self, round_lot: int, with_pegs: bool, to_beat: int) -> int:
        """The best price that shows a round lot, if it betters `to_beat`. Else `to_beat`."""
        if round_lot != self._round_lot:
            self._round_lot, self._ceiling, self._unpegged_ceiling = round_lot, _BEYOND, _BEYOND
        ceiling = self._ceiling if with_pegs else self._unpegged_ceiling
        if ceiling <= (self.sign * to_beat or -_BEYOND):
            return to_beat
        if self.shown_at(self.sign * ceiling, with_pegs) >= round_lot:
            return self.sign * ceiling
        best = self._search(round_lot, with_pegs, to_beat)
        if with_pegs:
            self._ceiling = self.sign * best or -_BEYOND
        else:
            self._unpegged_ceiling = self.sign * best or -_BEYOND
        return best

    def count_as_pegged(self, order: Order, times: int) -> None:
        """1 leaves a resting order out of the quote that pegs follow, and -1 puts it back."""
        if order.display is not Display.HIDDEN and order.peg() is Peg.NONE:
            shown = order.open - order.hidden_in_reserve()
            _add_to(self._pegged, order.shown_price(), times * shown)
            self._raise_ceilings(self.sign * order.shown_price(), False)

    def shown_at(self, price: int, with_pegs: bool = True) -> int:
        level = self._by_rank.get(2 * self.sign * price + 1)
        shares = self.slid.get(price, 0) + (0 if level is None else level.shares)
        return shares if with_pegs else shares - self._pegged.get(price, 0)

    def unseen_in(self, level: Level) -> int:
        """A hidden level's shares, less those that are shown at another price."""
        entries: list[Order] = []
        if self.slid:
            level.add_entries_to(entries)
        return level.shares - sum([entry.open for entry in entries if entry.counted_at])

    def entries_within(self, limit: int) -> list[Order]:
        entries: list[Order] = []
        for level in reversed(self.levels):
            if not self.reaches(limit, level.price):
                break
            level.add_entries_to(entries)
        return entries

    def orders_within(self, limit: int) -> list[Order]:
        return [each.whole() for each in self.entries_within(limit) if _stands_for_its_order(each)]

    def orders(self) -> Iterator[Order]:
        for entry in self.entries():
            if _stands_for_its_order(entry):
                yield entry.whole()

    def entries(self) -> Iterator[Order]:
        for level in reversed(self.levels):
            entry = level.first
            while entry is not None:
                yield entry
                entry = entry.behind

    def _raise_ceilings(self, height: int, is_a_peg: bool) -> None:
        if height > self._ceiling:
            self._ceiling = height
        if height > self._unpegged_ceiling and not is_a_peg:
            self._unpegged_ceiling = height

    def _search(self, shares: int, with_pegs: bool, to_beat: int) -> int:
        best = to_beat
        for price in self.slid:
            if self._betters(price, best) and self.shown_at(price, with_pegs) >= shares:
                best = price
        is_ordinary = not self.slid and (with_pegs or not self._pegged)
        for level in reversed(self.levels):
            if not self._betters(level.price, best):
                break
            if level.displayed:
                shown = level.shares if is_ordinary else self.shown_at(level.price, with_pegs)
                if shown >= shares:
                    return level.price
        return best

    def _betters(self, price: int, other: int) -> bool:
        return not other or (price > other if self.sign > 0 else price < other)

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


def _add_to(shares_by_price: dict[int, int], price: int, shares: int) -> None:
    if total := shares_by_price.get(price, 0) + shares:
        shares_by_price[price] = total
    else:
        shares_by_price.pop(price, None)


def _stands_for_its_order(entry: Order) -> bool:
    return entry.reserve is None or entry is entry.reserve.first_part()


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
        """Or locked. That can be only while nothing trades, or by a post-only order."""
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
