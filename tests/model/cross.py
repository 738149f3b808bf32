"""A cross's price by brute force: every tick is tried, with every order."""

from functools import lru_cache
from typing import NamedTuple

DOLLAR = 10_000
HIGHEST_PRICE = 1_999_999_900


class Entry(NamedTuple):
    ref: object  # whatever names it
    buys: bool
    role: str  # cross, book or io
    shares: int
    limit: int | None  # None at the market
    hidden: bool
    time: int

    def accepts(self, price):
        return self.limit is None or (self.limit >= price if self.buys else self.limit <= price)


class Result(NamedTuple):
    price: int
    fills: dict  # by each entry that accepts the price, with each side in its priority

    def shares(self):
        return sum(shares for entry, shares in self.fills.items() if entry.buys)

    def short(self):
        return [entry for entry, shares in self.fills.items() if shares < entry.shares]

    def left(self, buys):
        short = [entry for entry in self.short() if entry.role == "cross" and entry.buys == buys]
        return sum(entry.shares - self.fills[entry] for entry in short)

    def imbalance(self):
        return self.left(True) - self.left(False)

    def is_fair(self):
        return all(e.role == "io" or e.limit in (None, self.price) for e in self.short())

    def market_orders_left(self):
        return [entry for entry in self.short() if entry.limit is None and entry.role == "cross"]


def ticks_between(low, high, tick):
    low, high = max(1, low), min(high, HIGHEST_PRICE)
    from_a_dollar = range(max(DOLLAR, low + -low % tick), high + 1, tick)
    return [*range(low, min(high + 1, DOLLAR)), *from_a_dollar]


@lru_cache(maxsize=64)
def best(entries, bounds, midpoint, tick):
    """With no `bounds`, go a tick past every limit: further prices do the same, further off."""
    if bounds is None:
        known = [midpoint, *(entry.limit for entry in entries if entry.limit)]
        bounds = min(known) - tick, max(known) + tick
    entries, fills, results = sorted(entries, key=_priority), {}, []
    for price in {midpoint, *ticks_between(*bounds, tick)}:
        willing = tuple(entry.accepts(price) for entry in entries)
        if willing not in fills:
            fills[willing] = _allocate([entry for entry in entries if entry.accepts(price)])
        results.append(Result(price, fills[willing]))
    for cost in (
        lambda result: -result.shares(),
        lambda result: result.left(True) + result.left(False),
        lambda result: not result.is_fair(),
        lambda result: (abs(result.price - midpoint), result.price),
    ):
        costs = list(map(cost, results))
        least = min(costs)
        results = [result for result, its in zip(results, costs, strict=True) if its == least]
    return results[0]


def pairs(result):
    """Each buy, sell and shares: in priority, but keeping a cross order for every IO share."""
    left = dict(result.fills)

    def spare(buys):
        crosses = sum(n for e, n in left.items() if e.buys == buys and e.role == "cross")
        return crosses - sum(n for e, n in left.items() if e.buys != buys and e.role == "io")

    for buy in [entry for entry in left if entry.buys]:
        for sell in [entry for entry in left if not entry.buys]:
            shares = min(left[buy], left[sell])
            for one, other in (buy, sell), (sell, buy):
                if one.role == "io" and other.role != "cross":
                    shares = 0
                elif shares and one.role == "cross" and other.role != "io":
                    shares = min(shares, spare(one.buys))
            if shares:
                left[buy], left[sell] = left[buy] - shares, left[sell] - shares
                yield buy, sell, shares
    assert not any(left.values())


def _priority(entry):
    if entry.limit is None:
        return False, 0, False, entry.time
    return True, -entry.limit if entry.buys else entry.limit, entry.hidden, entry.time


def _allocate(willing):
    """Each takes all that it can without taking any from those before it."""
    fills = {}
    for buys in True, False:
        facing = {"cross": 0, "book": 0, "io": 0}
        for entry in willing:
            facing[entry.role] += entry.shares if entry.buys != buys else 0
        # An IO can meet only cross orders, and so a book order cannot meet an IO.
        room = [facing["cross"], facing["cross"] + facing["book"], sum(facing.values())]
        for entry in [entry for entry in willing if entry.buys == buys]:
            first = ("io", "book", "cross").index(entry.role)
            fills[entry] = min(entry.shares, *room[first:])
            room[first:] = [shares - fills[entry] for shares in room[first:]]
    return fills
