"""A cross's price, and who trades at it: Nasdaq Rules 4752 to 4754.

Of the prices in range, keep in turn those that:

1. trade the most shares;
2. leave the fewest willing shares of cross orders unmatched;
3. leave no better-priced limit order short, if any price does so;
4. are nearest the midpoint; and then take the lower.
"""

from bisect import bisect_left, bisect_right
from collections import deque
from typing import Final

from engine.prices import ticks
from engine.state.terms import NEVER

# An order's role. One that is imbalance-only trades only with cross orders.
CROSS_ORDER: Final = 0
BOOK_ORDER: Final = 1
IMBALANCE_ONLY: Final = 2
_ROLES: Final = (CROSS_ORDER, BOOK_ORDER, IMBALANCE_ONLY)

AT_MARKET: Final = 0  # in place of a limit
_AFTER_ANY_TIME: Final = 1 << 48


class Interest:
    """One order's part in a cross."""

    def __init__(
        self, ref: int, role: int, shares: int, limit: int, is_hidden: bool, time: int
    ) -> None:
        self.ref = ref
        self.role = role
        self.shares = shares
        self.limit = limit
        self.is_hidden = is_hidden
        self.time = time
        self.rank = 0  # by price, best first; its queue sets it


class Queue:
    """One side's interest in the order in which it is filled: market orders by time, and then by
    price, displayed before hidden, and time. Running totals make each question quick."""

    def __init__(self, interest: list[Interest], sign: int) -> None:
        """`sign` is 1 for buys and -1 for sells."""
        self.sign = sign
        for entry in interest:
            entry.rank = -NEVER if entry.limit == AT_MARKET else -sign * entry.limit
        # A sort keeps the order of equals, and two on small numbers are quicker than one on pairs.
        self.interest = sorted(sorted(interest, key=_place_at_its_price), key=_rank_of)
        self._ranks = [entry.rank for entry in self.interest]
        self.market_orders = bisect_right(self._ranks, -NEVER)
        # By role: the shares before each place.
        self.totals = [_running_totals(self.interest, role) for role in _ROLES]

    def willing_at(self, price: int) -> int:
        return bisect_right(self._ranks, -self.sign * price)

    def better_than(self, price: int) -> int:
        return bisect_left(self._ranks, -self.sign * price)


def _rank_of(entry: Interest) -> int:
    return entry.rank


def _place_at_its_price(entry: Interest) -> int:
    return entry.time + (_AFTER_ANY_TIME if entry.is_hidden and entry.limit != AT_MARKET else 0)


def _running_totals(interest: list[Interest], role: int) -> list[int]:
    totals, total = [0], 0
    for entry in interest:
        if entry.role == role:
            total += entry.shares
        totals.append(total)
    return totals


class SideAtPrice:
    """What one side would get at a price. Each order takes all that those before it leave."""

    def __init__(self, queue: Queue, facing: Queue, price: int) -> None:
        self.queue = queue
        self.price = price
        self.willing = queue.willing_at(price)
        against = facing.willing_at(price)
        # The most that imbalance-only orders can get; those and book orders; and all.
        self._for_imbalance_only = facing.totals[CROSS_ORDER][against]
        self._for_book_too = self._for_imbalance_only + facing.totals[BOOK_ORDER][against]
        self._for_all = self._for_book_too + facing.totals[IMBALANCE_ONLY][against]
        self.shares = self._filled_before(self.willing)

    def fill_of(self, place: int) -> int:
        return self._filled_before(place + 1) - self._filled_before(place)

    def orders_reached(self) -> int:
        """How many there are, up to the last that gets any shares."""
        low, high = 0, self.willing
        while low < high:
            middle = (low + high) // 2
            if self._filled_before(middle) < self.shares:
                low = middle + 1
            else:
                high = middle
        return low

    def cross_shares_left(self) -> int:
        totals, last = self.queue.totals[CROSS_ORDER], self.orders_reached() - 1
        if last < 0:
            return totals[self.willing]
        is_cross_order = self.queue.interest[last].role == CROSS_ORDER
        return totals[self.willing] - totals[last] - (self.fill_of(last) if is_cross_order else 0)

    def leaves_a_market_order_short(self) -> bool:
        return self._is_last_short(CROSS_ORDER, 0, self.queue.market_orders)

    def leaves_a_better_limit_short(self) -> bool:
        first, end = self.queue.market_orders, self.queue.better_than(self.price)
        return any(self._is_last_short(role, first, end) for role in (CROSS_ORDER, BOOK_ORDER))

    def _is_last_short(self, role: int, first: int, end: int) -> bool:
        """If any order of that role between the two places is short, the last of them is."""
        totals = self.queue.totals[role]
        last = bisect_left(totals, totals[end]) - 1
        return last >= first and self.fill_of(last) < self.queue.interest[last].shares

    def _filled_before(self, place: int) -> int:
        totals = self.queue.totals
        shares = min(totals[IMBALANCE_ONLY][place], self._for_imbalance_only)
        shares = min(shares + totals[BOOK_ORDER][place], self._for_book_too)
        return min(shares + totals[CROSS_ORDER][place], self._for_all)


class Outcome:
    def __init__(self, buys: Queue, sells: Queue, price: int) -> None:
        self.price = price
        self.buys = SideAtPrice(buys, sells, price)
        self.sells = SideAtPrice(sells, buys, price)
        self.shares = self.buys.shares
        self.deciding_step = 1

    def imbalance(self) -> int:
        """The willing shares of cross orders that are left: above 0 for buys, below for sells."""
        return self.buys.cross_shares_left() - self.sells.cross_shares_left()

    def leaves_a_market_order_short(self) -> bool:
        return self.buys.leaves_a_market_order_short() or self.sells.leaves_a_market_order_short()


class PriceRange:
    def __init__(self, low: int, high: int, midpoint: int) -> None:
        self.low = low
        self.high = high
        self.midpoint = midpoint


def best_outcome(buys: Queue, sells: Queue, within: PriceRange, tick: int) -> Outcome:
    prices = _candidates(buys, sells, within, tick)
    shares = {price: SideAtPrice(buys, sells, price).shares for price in prices}
    step, most = 1, max(shares.values())
    outcomes = [Outcome(buys, sells, price) for price in prices if shares[price] == most]
    if len(outcomes) > 1:
        step, unmatched = 2, [abs(outcome.imbalance()) for outcome in outcomes]
        fewest = min(unmatched)
        outcomes = [outcomes[at] for at in range(len(outcomes)) if unmatched[at] == fewest]
    if len(outcomes) > 1:
        step, outcomes = 3, [outcome for outcome in outcomes if _is_fair(outcome)] or outcomes
    if len(outcomes) > 1:
        step = 4
    best = min(outcomes, key=lambda outcome: (abs(outcome.price - within.midpoint), outcome.price))
    best.deciding_step = step
    return best


def _is_fair(outcome: Outcome) -> bool:
    buys, sells = outcome.buys, outcome.sells
    return not (buys.leaves_a_better_limit_short() or sells.leaves_a_better_limit_short())


def _candidates(buys: Queue, sells: Queue, within: PriceRange, tick: int) -> set[int]:
    """Any tick may be the price, but nothing changes between two of these."""
    prices = {ticks.round_up(within.low, tick), ticks.round_down(within.high, tick)}
    for limit in {entry.limit for queue in (buys, sells) for entry in queue.interest}:
        prices.add(ticks.round_down(limit - 1, tick))
        prices.add(ticks.round_down(limit, tick))
        prices.add(ticks.round_up(limit + 1, tick))
    return {price for price in prices if within.low <= price <= within.high} | {within.midpoint}


class _Fill:
    def __init__(self, interest: Interest, place: int, shares: int) -> None:
        self.interest = interest
        self.place = place
        self.shares = shares


def trades_of(outcome: Outcome) -> list[tuple[int, int, int]]:
    """Each trade's buy, sell and shares. Both sides go in their order, as far as that leaves a
    cross order for every imbalance-only share."""
    buys, sells = _fills_of(outcome.buys), _fills_of(outcome.sells)
    spare_buys = _shares_of(buys, CROSS_ORDER) - _shares_of(sells, IMBALANCE_ONLY)
    spare_sells = _shares_of(sells, CROSS_ORDER) - _shares_of(buys, IMBALANCE_ONLY)
    queues = [deque([fill for fill in sells if fill.interest.role == role]) for role in _ROLES]
    trades = []
    for buy in buys:
        while buy.shares:
            role = buy.interest.role
            heads = [queue[0] for queue in queues if queue]
            most = [_most(role, sell.interest.role, spare_buys, spare_sells) for sell in heads]
            _, at = min([(heads[at].place, at) for at in range(len(heads)) if most[at]])
            sell = heads[at]
            shares = min(buy.shares, sell.shares, most[at])
            spare_buys -= shares if _uses_a_spare(role, sell.interest.role) else 0
            spare_sells -= shares if _uses_a_spare(sell.interest.role, role) else 0
            buy.shares, sell.shares = buy.shares - shares, sell.shares - shares
            if not sell.shares:
                queues[sell.interest.role].popleft()
            trades.append((buy.interest.ref, sell.interest.ref, shares))
    return trades


def _fills_of(side: SideAtPrice) -> list[_Fill]:
    interest = side.queue.interest
    fills = [_Fill(interest[at], at, side.fill_of(at)) for at in range(side.orders_reached())]
    return [fill for fill in fills if fill.shares]


def _shares_of(fills: list[_Fill], role: int) -> int:
    return sum([fill.shares for fill in fills if fill.interest.role == role])


def _uses_a_spare(role: int, other: int) -> bool:
    return role == CROSS_ORDER and other != IMBALANCE_ONLY


def _most(buy: int, sell: int, spare_buys: int, spare_sells: int) -> int:
    """How many shares orders of these two roles may trade."""
    if (buy == IMBALANCE_ONLY or sell == IMBALANCE_ONLY) and CROSS_ORDER not in (buy, sell):
        return 0
    most = spare_buys if _uses_a_spare(buy, sell) else NEVER
    return min(most, spare_sells) if _uses_a_spare(sell, buy) else most
