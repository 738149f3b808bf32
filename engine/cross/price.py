"""A cross's price, and who trades at it: Nasdaq Rules 4752 to 4754.

Of the prices in range, keep in turn those that:

1. trade the most shares;
2. leave the fewest willing shares of cross orders unmatched;
3. leave no better-priced limit order short, if any price does so;
4. are nearest the midpoint; and then take the lower.

As the price rises, fewer buys are left short and more sells. So each step bisects.
"""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable

from engine.cross.queue import CROSS_ORDER, IMBALANCE_ONLY, ROLES, Fill, Queue, filled, total
from engine.prices import ticks
from engine.state.order import Order
from engine.state.terms import NEVER


class Outcome:
    def __init__(self, buys: Queue, sells: Queue, price: int) -> None:
        self.price = price
        self.buys, self.sells = buys, sells
        self.buying, self.selling = buys.willing_at(price), sells.willing_at(price)
        self.shares = filled(self.buying, self.selling)
        self.deciding_step = 1

    def imbalance(self) -> int:
        """The willing shares of cross orders that are left: above 0 for buys, below for sells."""
        buying, selling = self.buying, self.selling
        buys = buying[CROSS_ORDER] - self.buys.cross_shares_filled(buying, selling)
        sells = selling[CROSS_ORDER] - self.sells.cross_shares_filled(selling, buying)
        return buys - sells

    def leaves_a_market_order_short(self) -> bool:
        return self.leaves_a_market_buy_short() or self.leaves_a_market_sell_short()

    def leaves_a_market_buy_short(self) -> bool:
        return self.buys.leaves_a_market_order_short(self.buying, self.selling)

    def leaves_a_market_sell_short(self) -> bool:
        return self.sells.leaves_a_market_order_short(self.selling, self.buying)


class PriceRange:
    def __init__(self, low: int, high: int, midpoint: int) -> None:
        self.low = low
        self.high = high
        self.midpoint = midpoint


def best_outcome(buys: Queue, sells: Queue, within: PriceRange, tick: int) -> Outcome:
    if within.low == within.high:
        return Outcome(buys, sells, within.midpoint)
    prices, step = _Prices(buys, sells, within, tick), 1
    prices.keep_the_most_shares()
    if prices.low < prices.high:
        step = 2
        prices.keep_the_least_imbalance()
    if prices.low < prices.high:
        step = 3
        prices.keep(_is_fair_to_buys, _is_unfair_to_sells)
    below, above = prices.around(within.midpoint)
    best = below if within.midpoint - below.price <= above.price - within.midpoint else above
    best.deciding_step = 4 if prices.low < prices.high else step
    return best


def _is_fair_to_buys(at: Outcome) -> bool:
    return not at.buys.leaves_a_better_limit_short(at.price, at.buying, at.selling)


def _is_unfair_to_sells(at: Outcome) -> bool:
    return at.sells.leaves_a_better_limit_short(at.price, at.selling, at.buying)


class _Prices:
    """Those that are still kept: the ticks and the midpoint from `low` to `high`, less any gaps."""

    def __init__(self, buys: Queue, sells: Queue, within: PriceRange, tick: int) -> None:
        self._buys, self._sells, self._tick, self._midpoint = buys, sells, tick, within.midpoint
        self._outcomes: dict[int, Outcome] = {}
        # The first and last prices of the stretches between the gaps.
        self._starts = [self._tick_from(within.low)]
        self._ends = [self._tick_to(max(within.high, within.midpoint))]
        self.low, self.high = self._starts[0], self._ends[0]
        self._limits = [self.low, self.high]  # nothing changes between two of these
        for each in buys.interest + sells.interest:
            limits = each.prices
            self._limits += limits[bisect_right(limits, self.low) : bisect_left(limits, self.high)]
        self._limits.sort()  # which only merges

    def keep_the_most_shares(self) -> None:
        if not filled(self._at(self.low).buying, self._at(self.high).selling):
            return
        below, above = self.around(self._first(lambda at: total(at.selling) >= total(at.buying)))
        shares = max(below.shares, above.shares)
        self.keep(lambda at: total(at.selling) >= shares, lambda at: total(at.buying) < shares)
        # Without imbalance-only orders that is all, since the smaller side trades in full.
        low, high = self._at(self.low), self._at(self.high)
        if low.buying[IMBALANCE_ONLY] or high.selling[IMBALANCE_ONLY]:
            at_most = max(min(total(at.buying), total(at.selling)) for at in (below, above))
            if filled(high.buying, low.selling) < at_most:
                self._try_every_limit()

    def keep_the_least_imbalance(self) -> None:
        if self._at(self.low).imbalance() == self._at(self.high).imbalance():
            return
        below, above = self.around(self._first(lambda at: at.imbalance() <= 0))
        least = min(abs(below.imbalance()), abs(above.imbalance()))
        self.keep(lambda at: at.imbalance() <= least, lambda at: at.imbalance() < -least)

    def keep(
        self, is_high_enough: Callable[[Outcome], bool], is_too_high: Callable[[Outcome], bool]
    ) -> None:
        """Those that are high enough and not too high; or all, if that would leave none."""
        low, beyond = self._first(is_high_enough), self._first(is_too_high)
        if low < beyond:
            self.low, self.high = low, self._kept_to(beyond - 1)

    def around(self, price: int) -> tuple[Outcome, Outcome]:
        """At the nearest kept price below it, and from it on. One may serve as both."""
        below, above = max(self.low, min(price - 1, self.high)), max(self.low, price)
        return self._at(self._kept_to(below)), self._at(self._kept_from(min(above, self.high)))

    def _first(self, holds: Callable[[Outcome], bool]) -> int:
        """The lowest kept price at which it holds, or one more than the highest."""
        if holds(self._at(self.low)):
            return self.low
        if not holds(self._at(self.high)):
            return self.high + 1
        limits = self._limits
        low, high = bisect_right(limits, self.low), bisect_left(limits, self.high)
        while low < high:
            middle = (low + high) // 2
            if holds(self._at(self._kept_from(limits[middle]))):
                high = middle
            else:
                low = middle + 1
        price = self._kept_from(max(self.low, limits[low - 1]) + 1)
        return price if holds(self._at(price)) else self._kept_from(min(limits[low], self.high))

    def _try_every_limit(self) -> None:
        """With imbalance-only orders, the prices that trade the most may have gaps between them."""
        buys, sells, limits = self._buys, self._sells, self._limits
        buys.start_walk(self.low)
        sells.start_walk(self.low)
        starts: list[int] = []
        ends: list[int] = []
        most, start, at, was_the_most = 0, self.low, bisect_left(limits, self.low), False
        while start <= self.high:
            while limits[at] < start:
                at += 1
            end = start if limits[at] == start else self._tick_to(min(limits[at] - 1, self.high))
            shares = filled(buys.walk_to(start), sells.walk_to(start))
            if shares > most:
                starts, ends, most = [start], [end], shares
            elif shares == most and was_the_most:
                ends[-1] = end
            elif shares == most:
                starts.append(start)
                ends.append(end)
            start, was_the_most = self._tick_from(end + 1), shares == most
            buys.progress.step()
        self._starts, self._ends, self.low, self.high = starts, ends, starts[0], ends[-1]

    def _at(self, price: int) -> Outcome:
        outcome = self._outcomes.get(price)
        if outcome is None:
            outcome = self._outcomes[price] = Outcome(self._buys, self._sells, price)
        return outcome

    def _kept_from(self, price: int) -> int:
        return max(self._tick_from(price), self._starts[bisect_left(self._ends, price)])

    def _kept_to(self, price: int) -> int:
        return min(self._tick_to(price), self._ends[bisect_right(self._starts, price) - 1])

    def _tick_from(self, price: int) -> int:
        tick = ticks.round_up(price, self._tick)
        return self._midpoint if price <= self._midpoint < tick else tick

    def _tick_to(self, price: int) -> int:
        tick = ticks.round_down(price, self._tick)
        return self._midpoint if tick < self._midpoint <= price else tick


def trades_of(outcome: Outcome) -> list[tuple[Order, Order, int]]:
    """Each trade's buy, sell and shares. A reserve order trades part by part. Both sides go in
    their order, as far as that leaves a cross order for every imbalance-only share."""
    buys = outcome.buys.fills(outcome.shares, outcome.selling)
    sells = outcome.sells.fills(outcome.shares, outcome.buying)
    spare_buys = _shares_of(buys, CROSS_ORDER) - _shares_of(sells, IMBALANCE_ONLY)
    spare_sells = _shares_of(sells, CROSS_ORDER) - _shares_of(buys, IMBALANCE_ONLY)
    queues = [deque([fill for fill in sells if fill.role == role]) for role in ROLES]
    trades = []
    for buy in buys:
        while buy.shares:
            outcome.buys.progress.step()
            heads = [queue[0] for queue in queues if queue]
            most = [_most(buy.role, sell.role, spare_buys, spare_sells) for sell in heads]
            _, at = min([(heads[at].place, at) for at in range(len(heads)) if most[at]])
            sell = heads[at]
            shares = min(buy.shares, sell.shares, most[at])
            spare_buys -= shares if _uses_a_spare(buy.role, sell.role) else 0
            spare_sells -= shares if _uses_a_spare(sell.role, buy.role) else 0
            buy.shares, sell.shares = buy.shares - shares, sell.shares - shares
            if not sell.shares:
                queues[sell.role].popleft()
            trades.append((buy.entry, sell.entry, shares))
    return trades


def _shares_of(fills: list[Fill], role: int) -> int:
    return sum([fill.shares for fill in fills if fill.role == role])


def _uses_a_spare(role: int, other: int) -> bool:
    """A *spare* is a cross order's share that no imbalance-only share needs."""
    return role == CROSS_ORDER and other != IMBALANCE_ONLY


def _most(buy: int, sell: int, spare_buys: int, spare_sells: int) -> int:
    """How many shares orders of these two roles may trade."""
    if (buy == IMBALANCE_ONLY or sell == IMBALANCE_ONLY) and CROSS_ORDER not in (buy, sell):
        return 0
    most = spare_buys if _uses_a_spare(buy, sell) else NEVER
    return min(most, spare_sells) if _uses_a_spare(sell, buy) else most
