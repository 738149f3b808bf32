"""A book answers from its indexes what a walk through it would. The model's books are too shallow
to have most of them."""

from collections import Counter
from itertools import islice
from random import Random

import pytest

from engine.state.aiq import Method, prevents
from engine.state.extra_terms import ExtraTerms
from engine.state.terms import CancelReason, Display, Peg, Side
from tests.model.days.bare import THEIRS, ours
from tests.model.days.deep_books import PRICE, DeepBook

_PEG = ExtraTerms(peg=Peg.PRIMARY)


@pytest.mark.parametrize("seed", range(4))
def test_a_deep_book_that_keeps_changing(seed):
    random, book = Random(seed), DeepBook()
    kind, step = (Side.BUY, Side.SELL)[seed % 2], (100, 1_000_000)[seed // 2]
    side, prices = book.market.books[1].own(kind), range(100_000, 100_000 + 400 * step, step)
    side.forget_quotes(100)

    def add():
        shares = random.choice([*[1, 30, 60] * 20, 100, 150])
        display = random.choice([*Display, Display.ANONYMOUS])
        extra = random.choice([*[None] * 20, _PEG, ExtraTerms(max_floor=100)])
        book.enter(kind, shares, random.choice(prices), display=display, extra=extra)

    for _ in range(600):
        add()
    for _ in range(400):
        add()
        order = random.choice(book.resting())
        book.engine.cancel(order, CancelReason.USER, random.choice((0, 0, 20)))
        entries, limit = list(side.entries()), random.choice(prices) + random.choice((-1, 0, 1))
        for shares, with_pegs in (1, True), (100, True), (100, False):
            shown = Counter()
            for entry in entries:
                if entry.display is not Display.HIDDEN and (with_pegs or not entry.peg()):
                    shown[entry.price] += entry.open
            best = next((price for price in shown if shown[price] >= shares), 0)
            assert side.best_showing(shares, with_pegs, 0) == best
        within = [entry for entry in entries if side.reaches(limit, entry.price)]
        total = sum(entry.open for entry in within)
        assert side.holds(total, limit)
        assert not side.holds(total + 1, limit)
        assert set(side.exposed_to(limit)) == {
            entry
            for entry in within
            if entry.price != limit
            and (entry.level.shares < 100 if entry.level.displayed else entry is entry.whole())
        }


def change_a_sale(random, book, stamps):
    """At one price: a new one, and then a trade, a cancel, or another kind of sale and stamp."""
    side, stamp = random.choice((Side.SELL, Side.SHORT)), random.choice(stamps)
    extra = random.choice((None, ExtraTerms(max_floor=100)))
    book.enter(side, 300, PRICE, stamp, display=random.choice(list(Display)), extra=extra)
    order, change = random.choice(book.resting()), random.randrange(4)
    if change == 0:
        book.enter(Side.BUY, 130)
    elif change == 1:
        book.engine.cancel(order, CancelReason.USER, random.choice((0, 60, 150)))
    elif change == 2:
        order.stamp = stamp
        book.engine.modify(order, side, order.total())


@pytest.mark.parametrize("seed", range(3))
def test_a_levels_crowds_follow_its_entries(seed):
    random, book = Random(seed), DeepBook()
    for _ in range(200):
        change_a_sale(random, book, [THEIRS])
        for level in book.market.books[1].offers.levels:
            crowds, entries = level.as_crowds(book.market.progress), []
            level.add_entries_to(entries)
            for crowd, is_short in (crowds.hidden_short_sales, True), (crowds.others, False):
                own = [e for e in entries if e.whole().is_a_hidden_short_sale() == is_short]
                assert (set(crowd.orders), crowd.shares) == (set(own), sum(e.open for e in own))
                time = random.choice(entries).priority
                later = sum(entry.open for entry in own if entry.priority >= time)
                assert crowd.by_time is None or crowd.by_time.at_or_above(time) == later


@pytest.mark.parametrize("seed", range(3))
def test_the_entries_that_an_order_may_not_meet_come_in_priority(seed):
    random, book = Random(seed), DeepBook()
    stamps = [ours(Method.DECREMENT, group) for group in ("", "A", "B")]
    side = book.market.books[1].offers
    for _ in range(40):
        for _ in range(10):
            change_a_sale(random, book, [THEIRS, *stamps])
        stamp = random.choice(stamps)
        for entry in islice(side.prevented_by(stamp, PRICE), random.randint(1, 12)):
            assert entry is next(e for e in side.entries() if prevents(stamp, e.whole().stamp))
            book.engine.cancel(entry.whole(), CancelReason.USER)
    for entry in side.prevented_by(stamps[1], PRICE):
        book.engine.cancel(entry.whole(), CancelReason.USER)
    assert {order.stamp for order in book.resting()} == {THEIRS, stamps[0], stamps[2]}
