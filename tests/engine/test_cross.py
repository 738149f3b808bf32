"""The engine's cross, which tries a few prices on running totals, against brute force."""

from functools import partial
from random import Random

import pytest

from engine.cross import price as cross
from engine.cross import queue
from engine.cross.participants import Crossing, imbalance_of, limit_in_cross, role_of
from engine.state.extra_terms import ExtraTerms, Waiting
from engine.state.order import Account
from engine.state.pool import ANY_BUY, ANY_SELL
from engine.state.symbol_state import SymbolState
from engine.state.terms import CancelReason, Cross, Display, Side, Trading
from tests.model import auction
from tests.model import cross as naive
from tests.model.checks import stories
from tests.model.days.bare import BareEngine

ROLES = {"cross": queue.CROSS_ORDER, "book": queue.BOOK_ORDER, "io": queue.IMBALANCE_ONLY}
SEEDS = [range(300), pytest.param(range(300, 3000), marks=pytest.mark.slow)]


def engines_outcome(entries, bounds, midpoint, tick):
    bare = BareEngine()

    def interest(e):
        order = bare.order(Side.BUY if e.buys else Side.SELL, e.shares, ref=e.ref, priority=e.time)
        limit, is_hidden = e.limit or (ANY_BUY if e.buys else ANY_SELL), bool(e.hidden and e.limit)
        return queue.Interest(ROLES[e.role], is_hidden, [limit], [e.shares], [[order]])

    def side(sign):
        own = [interest(e) for e in entries if e.buys == (sign > 0)]
        return queue.Queue(own, sign, bare.engine.market.progress)

    within = cross.PriceRange(*(bounds or (1, naive.HIGHEST_PRICE)), midpoint)
    return cross.best_outcome(side(1), side(-1), within, tick)


def assert_agree(outcome, result):
    assert (outcome.price, outcome.shares) == (result.price, result.shares())
    assert outcome.imbalance() == result.imbalance()
    assert outcome.leaves_a_market_order_short() == bool(result.market_orders_left())
    trades = [(buy.ref, sell.ref, shares) for buy, sell, shares in cross.trades_of(outcome)]
    assert trades == [(buy.ref, sell.ref, shares) for buy, sell, shares in naive.pairs(result)]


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
            order.extra = ExtraTerms(cross=kind, imbalance_only=is_io, waiting=Waiting(kind))
            order.at_market = not is_io and random.random() < 0.4
        (market.keep_waiting if waits else market.rest)(order)
    return bare


def entry_of(order, kind, quotes):
    roles = {number: name for name, number in ROLES.items()}
    role, limit = roles[role_of(order, kind)], limit_in_cross(order, kind, quotes) or None
    hidden = order.display is Display.HIDDEN and order.extra is None
    is_buy = order.side is Side.BUY
    return naive.Entry(order.ref, is_buy, role, order.open, limit, hidden, order.priority)


@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 600), marks=pytest.mark.slow)], ids=str
)
def test_a_deep_books_levels_give_what_its_orders_do(seeds):
    for seed in seeds:
        kind = Cross.HALT if seed % 2 else Cross.CLOSING
        assert_is_priced_as_by_brute_force(deep_book(Random(seed), kind), kind)


def assert_is_priced_as_by_brute_force(bare, kind):
    crossing = Crossing(bare.engine.market, bare.security, kind)
    entries = tuple(entry_of(order, kind, crossing.quotes) for order in bare.resting())
    bounds = None if kind is Cross.HALT else (crossing.range.low, crossing.range.high)
    tick = bare.engine.market.tick
    assert_agree(crossing.outcome, naive.best(entries, bounds, crossing.range.midpoint, tick))


def add(bare, side, shares, price, waits=True, is_io=False, at_market=False):
    market = bare.engine.market
    order = bare.order(side, shares, price, at_market=at_market)
    order.ref = order.priority = market.next_ref()
    if waits:
        order.extra = ExtraTerms(
            cross=Cross.CLOSING, imbalance_only=is_io, waiting=Waiting(Cross.CLOSING)
        )
    (market.keep_waiting if waits else market.rest)(order)
    return order


def quoted_book():
    bare = BareEngine()
    add(bare, Side.BUY, 100, 100_000, waits=False)
    add(bare, Side.SELL, 100, 100_200, waits=False)
    return bare


@pytest.mark.parametrize("seed", range(6))
def test_time_decides_among_the_roles_in_a_crowd_at_one_price(seed):
    random, bare = Random(seed), quoted_book()
    for _ in range(1000):
        bare.engine.market.last_ref += random.choice((0, 0, 300 ** (seed % 3)))
        role = random.choice(("cross", "cross", "cross", "book", "io"))
        add(bare, Side.SELL, random.randint(1, 300), 100_200, role != "book", role == "io")
    for _ in range(3):
        for order in random.sample(bare.resting()[2:], 60):
            if order.side is not Side.BUY and random.random() < 0.5:
                bare.engine.matcher.modify(order, Side.SHORT, 0)
            else:
                bare.engine.cancel(order, CancelReason.SUPERVISORY, random.choice((0, 50)))
        add(bare, Side.BUY, random.randint(1, 50_000), 100_300)
        assert_is_priced_as_by_brute_force(bare, Cross.CLOSING)


def steps_of(market, work):
    steps = []
    market.progress.on_beat = lambda: steps.append(1000)
    work()
    return sum(steps)


@pytest.mark.parametrize("is_io", [False, True])
def test_an_imbalance_does_not_walk_the_orders_and_is_kept_until_one_changes(is_io):
    bare = quoted_book()
    market, security = bare.engine.market, bare.security
    for number in range(20_000):
        add(bare, Side.SELL, 100, 100_200, is_io=is_io and number % 2 == 0)
    add(bare, Side.BUY, 1_000_000, 100_200)

    def imbalance():
        return imbalance_of(market, security, Cross.CLOSING, False)

    def price_often():
        for _ in range(20):
            add(bare, Side.BUY, 1, 100_200)
            imbalance()

    assert steps_of(market, price_often) < 2 * 20_000
    assert imbalance() is imbalance()
    assert imbalance().paired == 1_000_020


@pytest.mark.parametrize("is_held_back", [False, True])
def test_an_imbalance_walks_a_level_of_the_book_only_once(is_held_back):
    bare = quoted_book()
    market, security = bare.engine.market, bare.security
    market.tests_short_sales = security.fell_yesterday = is_held_back
    price, kind = (100_000, Cross.HALT) if is_held_back else (100_200, Cross.CLOSING)
    for number in range(5000):
        market.last_ref += 300  # as other symbols' orders come between
        add(bare, Side.SHORT, 100, price, waits=number % 2 == 0 and not is_held_back)
    add(bare, Side.BUY, 250_000, 100_200, waits=not is_held_back)
    imbalance_of(market, security, kind, False)
    add(bare, Side.SHORT, 100, price, waits=False)
    before = market.progress.count
    assert imbalance_of(market, security, kind, False).near == price
    assert market.progress.count - before < 30


def enter_capped_sells(bare, prices):
    """None may fill whole at 10.00."""
    bare.account, uncapped = Account(1), bare.account
    bare.account.max_notional = 500 * 10_000
    sells = [add(bare, Side.SELL, 100, price) for price in prices]
    bare.account = uncapped
    return sells


@pytest.mark.parametrize("apart", [0, 1])
def test_a_cross_leaves_out_many_orders_in_steps_that_are_in_line_with_them(apart):
    bare = quoted_book()
    sells = enter_capped_sells(bare, [5_000 + apart * number for number in range(4000)])
    buy, sell = add(bare, Side.BUY, 100, 100_100), add(bare, Side.SELL, 100, 100_100)
    close = partial(bare.engine.reviewer.auctioneer.close, bare.security)
    assert steps_of(bare.engine.market, close) < 40 * len(sells)
    assert {(order.open, order.filled) for order in sells} == {(0, 0)}
    assert (buy.filled, sell.filled) == (100, 100)


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 5))])
def test_the_kept_imbalance_is_the_models_after_every_command(seed, monkeypatch):
    run, seen = stories.Story.run, set()

    def run_and_compare(story, command):
        run(story, command)
        market, model = story.venue.state.market, story.checked.oracle.model
        for name, security in story.venue.state.securities.items():
            is_stopped = security.state.trading is not Trading.CONTINUOUS
            kind, letter = (Cross.HALT, "H") if is_stopped else (Cross.CLOSING, "C")
            if market.timetable and market.now < market.timetable.opening.at and not is_stopped:
                kind, letter = Cross.OPENING, "O"
            if is_stopped or security.number in market.waiting:
                quick = imbalance_of(market, security, kind, False)
                figures = quick.paired, quick.left, quick.reference, quick.near, quick.far
                assert figures == auction.imbalance(model.day.symbols[name], letter)
                seen.add(figures)

    monkeypatch.setattr(stories.Story, "run", run_and_compare)
    stories.whole_days(seed)
    assert len(seen) > 10
