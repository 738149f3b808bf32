"""A book answers from its indexes what a walk through it would. The model's books are too shallow
to have most of them."""

from collections import Counter
from random import Random

import pytest

from engine.state.rare_terms import RareTerms
from engine.state.terms import CancelReason, Display, Peg, Side
from tests.engine.deep_books import DeepBook

_PEG = RareTerms(peg=Peg.PRIMARY)


@pytest.mark.parametrize("seed", range(4))
def test_a_deep_book_that_keeps_changing(seed):
    random, book = Random(seed), DeepBook()
    kind, step = (Side.BUY, Side.SELL)[seed % 2], (100, 1_000_000)[seed // 2]
    side, prices = book.market.books[1].own(kind), range(100_000, 100_000 + 400 * step, step)
    side.forget_quotes(100)

    def add():
        shares = random.choice([*[1, 30, 60] * 20, 100, 150])
        display = random.choice([*Display, Display.ANONYMOUS])
        rare = random.choice([*[None] * 20, _PEG, RareTerms(max_floor=100)])
        book.enter(kind, shares, random.choice(prices), display=display, rare=rare)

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
