"""Each figure with which `audit explain` says why an order did not trade is the naive model's."""

import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from unittest.mock import patch

import pytest

from gateway.audit.explain import tell_stories
from protocol.prices import parse_dollars
from tests.model import book
from tests.model.checks.stories import Story, any_day
from tests.model.days.flow import SYMBOLS

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("MODEL_SEEDS", "0:2").split(":")))
TIMES_MET = Counter()  # by pattern
PRICE = r"(\$\d+\.\d+)"


@dataclass
class Seen:
    """By one chain, in the model."""

    shares: Counter = field(default_factory=Counter)  # of others' trades
    gaps: dict = field(default_factory=lambda: defaultdict(set))
    ahead: dict = field(default_factory=dict)  # by its place's time: during that place's command
    since: tuple = (0, 0)  # its price, and its time when it came to that
    lately: set = field(default_factory=set)  # ahead of it, during its last command
    faced: dict = field(default_factory=dict)  # at its last cancel


def first_place(order):
    return min(map(order.place_of, order.parts()))


def parts_ahead(order, orders):
    """The shares at its price, and those at better prices."""
    own = [o for o in orders if (o.symbol, o.buys) == (order.symbol, order.buys)]
    parts = [(o, piece) for o in own if o.price == order.price for piece in o.parts()]
    level = sum(o.size_of(piece) for o, piece in parts if o.place_of(piece) < first_place(order))
    return level, sum(o.open for o in own if order.worse(o.price, order.price))


def gap(order, price):
    return (price - order.price) * (1 if order.buys else -1)


class Witness(Story):
    def begin_day(self, *terms):
        super().begin_day(*terms)
        self.seen, self.model = defaultdict(Seen), self.checked.oracle.model
        self.new_places, self.met = set(), None
        tell, cancel = self.model.tell, self.model.cancel_now

        def overhear(event, order, *details):
            getattr(self, f"on_{event}", lambda *_: None)(order, *details)
            if event in ("accepted", "replaced"):
                self.look("a moment's quote")
            tell(event, order, *details)

        def look_and_cancel(*terms):
            self.look("a moment's quote")
            cancel(*terms)

        self.model.tell, self.model.cancel_now = overhear, look_and_cancel

    def run(self, command):
        super().run(command)
        if len(self.batches) > 1:
            self.look("quote")
            self.new_places = set()
            if len(self.batches) == 900:
                self.check()

    def end_day(self):
        super().end_day()
        self.check()

    def resting(self):
        return [order for order in self.model.book if order.open]

    def look(self, what):
        resting = self.resting()
        for order in resting:
            seen, time = self.seen[order.chain], first_place(order)[1]
            ahead = parts_ahead(order, resting)[0]
            seen.lately = {ahead} | (set() if what == "quote" else seen.lately)
            if time not in seen.ahead or time in self.new_places:
                self.new_places.add(time)
                seen.ahead.setdefault(time, set()).add(ahead)
            if others := book.facing(order, resting):
                seen.gaps[what].add(min(gap(order, other.price) for other in others))

    def on_rested(self, order):
        seen = self.seen[order.chain]
        if seen.since[0] != order.price:
            seen.since = order.price, order.arrival

    def on_held(self, order):
        self.seen[order.chain].since = 0, 0

    def on_replaced(self, order, _):
        if order.route:
            self.on_held(order)

    def on_canceled(self, order, shares, reason):
        seen, others = self.seen[order.chain], book.facing(order, self.resting())
        limit, quotes = order.reach or order.price, self.model.routing.protected
        nearest = min if order.buys else max
        seen.faced = {
            "there": sum(o.open for o in others if not order.worse(o.price, limit)),
            "best": nearest((other.price for other in others), default=0),
            "away": nearest((q.price for q in quotes(order.symbol, order.buys)), default=0),
            "needed": min(order.minimum, shares),
        }

    def on_executed(self, order, shares, price, flag, *_):
        if flag in "AJuk":
            self.met = order
        elif flag in "Rm":
            for other in self.model.newest.values():
                if other.open and other.symbol == order.symbol and other not in (order, self.met):
                    self.add_trade(other, shares, price)

    def add_trade(self, order, shares, price):
        seen, met = self.seen[order.chain], self.met
        if order.waits or order.route:
            seen.shares["off the book"] += shares * (
                order.market or not order.worse(price, order.entered)
            )
        elif order.worse(price, order.price):
            seen.shares["beyond"] += shares
            seen.gaps["trade"].add(gap(order, price))
        elif order not in self.model.book:
            seen.shares["withdrawn"] += shares
        elif met.buys != order.buys:
            seen.shares["locked"] += shares
        else:
            assert price == order.price
            seen.shares["ahead"] += shares
            if met.met_at > first_place(order)[1]:
                seen.shares["shown later"] += shares
            elif met.met_at > seen.since[1]:
                seen.shares["overtook"] += shares

    def check(self):
        stories = tell_stories(self.batches, set(self.model.newest), set(SYMBOLS))
        for number, story in enumerate(stories):
            text = "\n".join(story)
            chain = int(re.search(r"as ref (\d+)", text)[1])
            try:
                order = self.model.newest[chain]
                assert sum(figures(r"(?:Traded|A leg filled) (\d+) at", text)) == order.filled
                if order.filled and not number % 8:  # as a user asks: with no other order followed
                    assert tell_stories(self.batches, {chain}, {order.symbol}) == [story]
                check_cancel(self.seen[chain].faced, text)
                if "It came to rest" in text:
                    check_rest(self.seen[chain], order, self.resting(), text.split("\nWhy ")[1])
            except AssertionError as error:
                error.add_note(text)
                raise


def figures(pattern, text):
    found = re.findall(pattern, text)
    TIMES_MET[pattern] += len(found)
    return [parse_dollars(each) if each[:1] == "$" else int(each or 0) for each in found]


def check_cancel(faced, story):
    text = story.rpartition(" shares cancelled ")[2].split("\nWhy ")[0]
    for best in figures(rf"The best \w+ here was {PRICE}", text):
        assert best == faced["best"]
    for _ in figures(r"There was no \w+ here()", text):
        assert not faced["best"]
    for away in figures(rf"The best away \w+ was {PRICE}", text):
        assert away == faced["away"]
    for _ in figures(r"Nothing (?:more )?rested()", text):
        assert not faced["there"]
    for there in figures(r"Only (\d+) shares? rested", text):
        assert there == faced["there"] < faced["needed"]
    assert "but a rule stood" not in text
    for there in figures(r"(\d+) shares? rested .* but", text):
        assert there == faced["there"] >= faced["needed"]
    for needed in figures(r"its minimum of (\d+)", text):
        assert needed == faced["needed"]


def check_rest(seen, order, resting, text):
    def total(pattern):
        return sum(figures(rf"(\d+) {pattern}", text))

    shares, places = seen.shares, list(seen.ahead.values())
    [first] = figures(r"came to rest (?:behind (\d+)|first)", text)
    assert any(first in each for each in places)
    for last in figures(r"new place .* (?:behind (\d+)|first)", text):
        assert any(last in each for each in places[1:])
    ahead, locked = (
        total("shares? traded at its price, with orders that were"),
        total(".* only locked"),
    )
    moved = total("shares? traded at or through")
    assert ahead >= shares["ahead"]
    assert locked >= shares["locked"]
    assert ahead + locked + moved == shares["ahead"] + shares["locked"] + shares["withdrawn"]
    for kind, words in ("shown later", "joined the queue"), ("overtook", "came after"):
        assert 0 <= total(f"of those {words}") - shares[kind] <= ahead - shares["ahead"]
    held = total("shares? traded within its limit")
    assert held + total("shares? traded at prices that did not") == shares["beyond"]
    assert min(figures(rf"nearest was .*, {PRICE} away", text), default=0) == min(
        seen.gaps["trade"], default=0
    )
    assert total("shares? traded here within") >= shares["off the book"]
    for _ in figures(r"Nothing (?:else )?traded()", text):
        assert shares.total() == shares["off the book"]
    for nearest in figures(rf"no nearer than .*, {PRICE} away", text):
        assert nearest in seen.gaps["quote"] | seen.gaps["a moment's quote"]
        assert nearest <= min(seen.gaps["quote"], default=nearest)
    for _ in figures(r"No \w+ rested here()", text):
        assert not seen.gaps["quote"]
    for ahead in figures(r"still behind (\d+)", text):
        assert ahead in seen.lately
    if order in resting:
        now = figures(r"Ahead of it now: (\d+)", text) + figures(r"and (\d+) at better", text)
        assert tuple(now or (0, 0)) == parts_ahead(order, resting)


@cache
def check_day(seed):
    fill = book.Order.fill

    def note_the_place(order, shares, price, piece=None):
        order.met_at = order.place_of(piece)[1]
        fill(order, shares, price, piece)

    with patch.object(book.Order, "fill", note_the_place):
        any_day(seed, Witness)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_figures_in_every_orders_story(seed):
    check_day(seed)


def test_the_days_bring_out_every_sentence():
    """A few seeds that are known to be enough come first."""
    for seed in 28, 44, 26, *range(200):
        check_day(seed)
        if all(TIMES_MET.values()):
            return
    pytest.fail(f"never met: {[words for words, times in TIMES_MET.items() if not times]}")
