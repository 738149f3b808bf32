"""The answers to "why did my order not trade?". The model checks their figures on random days."""

from functools import partial

import pytest

from gateway.audit.explain import tell_stories
from gateway.venue.record import commands
from gateway.venue.record.notes import LastDay, Switch
from protocol import ouch50
from tests.model.days.kinds_day import KindsDay

IOC = "3"


def story_of(day, ref):
    [story] = tell_stories(day.batches, {ref}, {"AAPL"})
    return "\n".join(story)


def why(day, ref):
    return [line.strip() for line in story_of(day, ref).split("\nWhy ")[1].splitlines()[1:-1]]


@pytest.fixture
def day():
    return KindsDay({"aiq": "cancel_newest"})


def test_a_bid_behind_others_and_one_that_the_market_never_reached(day):
    for port, shares, price in ("them", 500, 10), ("us", 100, 10), ("us", 100, 9.90):
        day.order(port, "B", shares, price)
    day.order("them", "S", 100, 10.02)
    day.enter("hit", "S", 100_000)
    for token in "abc":
        day.enter(token, "S", 100_000)
    assert why(day, 2) == [
        "It came to rest behind 500 shares at $10.00.",
        "400 shares traded at its price, with orders that were ahead of it.",
        "The best offer here came no nearer than $10.02, $0.02 away.",
        "Ahead of it now: 100 shares at its price, and 0 at better prices.",
    ]
    assert why(day, 3) == [
        "It came to rest first in the queue at $9.90.",
        "400 shares traded at prices that did not reach its own."
        " The nearest was $10.00, $0.10 away.",
        "The best offer here came no nearer than $10.02, $0.12 away.",
        "Ahead of it now: 0 shares at its price, and 200 at better prices.",
    ]
    day.run(commands.EndDay())  # which cancels those ahead first
    assert why(day, 2)[-1] == "At its end it was still behind 100 shares at its price."


def test_nothing_traded_and_then_the_symbol_was_halted(day):
    day.order("us", "B", 100, 10)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    assert why(day, 1)[1:] == [
        "Nothing traded in AAPL while it rested.",
        "No offer rested here meanwhile.",
        "AAPL is halted now, so nothing trades until it reopens.",
        "Ahead of it now: nothing.",
    ]


def test_later_displayed_shares_pass_a_hidden_order_and_a_reserve(day):
    day.order("us", "S", 1000, 10, max_floor=100)
    day.order("us", "S", 100, 10, display="N")
    day.order("them", "S", 500, 10)
    for shares in 300, 100:
        day.order("them", "B", shares, 10)
    assert why(day, 1)[1:5] == [
        "It took a new place once, and was behind 300 shares at $10.00.",
        "300 shares traded at its price, with orders that were ahead of it.",
        "200 of those joined the queue after it, but displayed shares go before a reserve.",
        "100 of those came after it, but before it lost its place.",
    ]
    assert why(day, 2)[1:3] == [
        "400 shares traded at its price, with orders that were ahead of it.",
        "300 of those joined the queue after it, but displayed shares go before hidden ones.",
    ]


def test_more_shares_cost_an_order_its_place(day):
    number = day.order("us", "B", 100, 10)
    day.order("them", "B", 300, 10)
    day.send_on("us", ouch50.ReplaceOrder(number, 9, 200, 100_000))
    day.enter("hit", "S", 100_000)
    assert why(day, 1)[1] == "It took a new place once, and was behind 300 shares at $10.00."
    assert "100 of those came after it, but before it lost its place." in why(day, 1)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ((100, 9.99, IOC), "Nothing rested here within $9.99. The best offer here was $10.00."),
        ((300, 10, IOC), "Nothing more rested here within $10.00. The best offer here was $10.01"),
        ((500, 10, IOC, 500), "minimum of 500 at once; 0 left.\n Only 200 shares rested here"),
        ((500, 10.01, IOC, 500), "500 shares rested here within $10.01, but self-trade prevention"),
    ],
)
def test_what_an_immediate_order_found(day, terms, words):
    day.order("them", "S", 200, 10)
    day.order("us", "S", 300, 10.01)
    day.order("us", "B", *terms[:3], **({"min_quantity": terms[3]} if terms[3:] else {}))
    story = story_of(day, 3).replace(" " * 25, " ")
    assert words in story
    assert ("the rest of" in story) == ("Nothing more" in words)


def test_a_fill_or_kill_and_the_offer_that_it_passed_by(day):
    day.order("them", "S", 200, 10)
    day.send_on_fix("D", "FOK", "21=1|38=500|40=2|44=10|59=4")
    assert "Only 200 shares rested here within $10.00." in story_of(day, 2)
    assert why(day, 1)[-2] == (
        "One order reached its price and was cancelled: 'FOK' on fix,"
        " because it could not trade its minimum of 500 at once."
    )


def test_an_away_quote_stops_a_minimum_and_holds_a_bid_back(day):
    day.quote(9, 10)
    day.order("them", "S", 200, 10.03)
    day.order("us", "B", 200, 10.05, min_quantity=200)
    day.order("us", "B", 100, 10.05, IOC)
    day.order("us", "B", 100, 10.05)
    day.quote(9, 10.10)
    day.enter("lift", "B", 100_300)
    assert "200 shares rested here within $10.05, but an away quote stood" in story_of(day, 2)
    assert "The best away offer was $10.00." in story_of(day, 3)
    assert why(day, 4)[1:3] == [
        "Its price of $10.00 was set by an away quote, short of its limit of $10.05.",
        "100 shares traded within its limit, while an away quote held it back."
        " The nearest was $10.03, $0.03 away.",
    ]


def test_a_band_and_the_short_sale_test_hold_orders_back():
    day = KindsDay(None, (LastDay({}, ("AAPL",)),), protections=("luld", "reg_sho"))
    day.order("them", "B", 200, 10)
    day.order("us", "T", 100, 9.95)
    day.enter("long", "S", 100_000)
    assert "100 shares traded within its limit, while the short-sale test held" in story_of(day, 2)
    day.order("us", "B", 200, 11.01)
    assert "Its price of $11.00 was set by a price band, short of its limit of $11.01." in why(
        day, 4
    )


def test_the_book_trades_through_an_order_that_waits_for_the_close():
    day = KindsDay(schedule="nasdaq")
    day.order("us", "B", 100, 10.05, cross="C")
    for side in "BS":
        day.order("them", side, 300, 10)
    assert why(day, 1) == [
        "While it waited for the closing cross, 300 shares traded here within its limit.",
        "It is off the book now, and waits for the closing cross.",
    ]


def test_a_post_only_order_that_locks_a_hidden_one(day):
    day.order("them", "S", 200, 10, display="N")
    day.order("us", "B", 100, 10, post_only="P")
    day.enter("lift", "B", 100_000)
    assert "100 shares traded at its price, with orders that only locked it" in story_of(day, 2)
    assert "The best bid locked it, and did not trade: one of the two is post-only." in why(day, 1)


def test_a_story_is_no_longer_for_more_trades(day):
    day.order("them", "B", 999_999, 10)
    day.order("us", "B", 100, 10)
    lengths, sell = [], partial(day.order, "them", "S", 100, 10)
    for trades in 1, 50:
        for _ in range(trades):
            sell()
        lengths.append(len(story_of(day, 2).splitlines()))
    assert lengths[0] == lengths[1]
