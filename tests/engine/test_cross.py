"""The engine's cross, which tries a few prices on running totals, against brute force."""

from random import Random

import pytest

from engine.cross import price as cross
from engine.cross.participants import Crossing, limit_in_cross, role_of
from engine.state.rare_terms import RareTerms, Waiting
from engine.state.symbol_state import SymbolState
from engine.state.terms import Cross, Display, Side, Trading
from tests.engine.bare import BareEngine
from tests.model import cross as naive

ROLES = {"cross": cross.CROSS_ORDER, "book": cross.BOOK_ORDER, "io": cross.IMBALANCE_ONLY}
SEEDS = [range(300), pytest.param(range(300, 3000), marks=pytest.mark.slow)]


def engines_outcome(entries, bounds, midpoint, tick):
    def queue(buys):
        interest = [
            cross.Interest(e.ref, ROLES[e.role], e.shares, e.limit or 0, e.hidden, e.time)
            for e in entries
            if e.buys == buys
        ]
        return cross.Queue(interest, 1 if buys else -1)

    within = cross.PriceRange(*(bounds or (1, naive.HIGHEST_PRICE)), midpoint)
    return cross.best_outcome(queue(True), queue(False), within, tick)


def assert_agree(outcome, result):
    assert (outcome.price, outcome.shares) == (result.price, result.shares())
    assert outcome.imbalance() == result.imbalance()
    assert outcome.leaves_a_market_order_short() == bool(result.market_orders_left())
    assert cross.trades_of(outcome) == [(b.ref, s.ref, n) for b, s, n in naive.pairs(result)]


@pytest.mark.parametrize("seeds", SEEDS, ids=str)
def test_a_cross_has_the_price_and_the_trades_that_brute_force_finds(seeds):
    steps = set()
    for seed in seeds:
        random = Random(seed)
        # Around $1, where the tick changes, and with limits that an earlier tick allowed.
        prices = random.choice(
            [naive.ticks_between(9_994, 10_600, 100), range(50_000, 51_500, 100)]
        )
        entries = []
        for ref, time in enumerate(random.sample(range(99), random.randint(0, 12))):
            role = random.choice(("cross", "cross", "book", "io"))
            limit = None if role != "book" and random.random() < 0.2 else random.choice(prices)
            shares, hidden = random.choice((1, 100, 100, 200, 500)), random.random() < 0.3
            entries.append(
                naive.Entry(ref, random.random() < 0.5, role, shares, limit, hidden, time)
            )
        low, high = sorted(random.choices(prices, k=2))
        bounds = random.choice((None, (low, high), (low - 30, high + 250)))
        terms = tuple(entries), bounds, (low + high) // 2, random.choice((100, 100, 200))
        outcome = engines_outcome(*terms)
        assert_agree(outcome, naive.best(*terms))
        steps.add(outcome.deciding_step)
    assert steps == {1, 2, 3, 4}


def deep_book(random, kind):
    """In a halt cross the book may be crossed. Half of the books are under the short-sale test."""
    bare = BareEngine()
    market, security = bare.engine.market, bare.security
    market.tests_short_sales, security.last_price = random.random() < 0.5, 40_000
    security.state = SymbolState(trading=Trading.QUOTING, has_fallen=True)
    market.tick = random.choice((100, 200, 500))  # a reload leaves orders between the new ticks
    nearest = random.choice((1, 1, -3))
    for number in range(60):
        side, waits = random.choice((Side.BUY, Side.BUY, Side.SELL, Side.SHORT)), number < 4
        away = random.randint(-20, 5) if waits else random.randint(nearest, 20)
        price = 40_000 + 100 * away * (-1 if side is Side.BUY else 1)
        display = random.choice((Display.ANONYMOUS, Display.HIDDEN))
        order = bare.order(side, random.choice((30, 100, 100, 300)), price, display=display)
        order.ref = order.priority = market.next_ref()
        if waits:
            is_io = kind is Cross.CLOSING and random.random() < 0.3
            order.rare = RareTerms(cross=kind, imbalance_only=is_io, waiting=Waiting(kind))
            order.at_market = not is_io and random.random() < 0.4
        (market.keep_waiting if waits else market.rest)(order)
    return bare


def entry_of(order, kind, quotes):
    roles = {number: name for name, number in ROLES.items()}
    role, limit = roles[role_of(order, kind)], limit_in_cross(order, kind, quotes) or None
    hidden = order.display is Display.HIDDEN and order.rare is None
    is_buy = order.side is Side.BUY
    return naive.Entry(order.ref, is_buy, role, order.open, limit, hidden, order.priority)


@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 600), marks=pytest.mark.slow)], ids=str
)
def test_leaving_out_the_depths_of_a_book_changes_nothing(seeds):
    left_out = 0
    for seed in seeds:
        kind = Cross.HALT if seed % 2 else Cross.CLOSING
        bare = deep_book(Random(seed), kind)
        crossing = Crossing(bare.engine.market, bare.security, kind)
        entries = tuple(entry_of(order, kind, crossing.quotes) for order in bare.resting())
        bounds = None if kind is Cross.HALT else (crossing.range.low, crossing.range.high)
        tick = bare.engine.market.tick
        assert_agree(crossing.outcome, naive.best(entries, bounds, crossing.range.midpoint, tick))
        left_out += len(entries) - len(crossing.waiting + crossing.resting)
    assert left_out > 10 * len(seeds)
