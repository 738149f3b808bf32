"""The rules' own examples, with their numbers written out."""

import pytest

from engine.state.aiq import Method, Stamp
from engine.state.terms import CancelReason, Display, Side
from tests.model.days.bare import OURS, BareEngine, ours, totals

BUY, SELL = Side.BUY, Side.SELL


@pytest.fixture
def bare():
    return BareEngine()


def test_priority_is_price_then_display_then_time(bare):
    worse = bare.enter(SELL, 100, 100_100)
    hidden = bare.enter(SELL, 100, display=Display.HIDDEN)
    older, newer = bare.enter(SELL, 100), bare.enter(SELL, 100)
    better = bare.enter(SELL, 100, 99_900, display=Display.HIDDEN)
    for expected in better, older, newer, hidden, worse:
        buy = bare.enter(BUY, 100, 100_100)
        assert (expected.filled, buy.notional) == (100, 100 * expected.price)


@pytest.mark.parametrize(
    ("change", "keeps_its_place"),
    [
        (lambda bare, order: bare.engine.cancel(order, CancelReason.USER, 50), True),
        (lambda bare, order: bare.engine.modify(order, Side.SHORT, 100), True),
        (lambda bare, order: bare.engine.modify(order, SELL, 101), False),
        (lambda bare, order: bare.replace(order, 50), False),
        (lambda bare, order: bare.enter(BUY, 10, stamp=ours(Method.DECREMENT)), True),
    ],
    ids=["reduce", "modify the side", "modify upwards", "replace downwards", "AIQ decrement"],
)
def test_what_costs_priority(bare, change, keeps_its_place):
    first, second = bare.enter(SELL, 100, stamp=OURS), bare.enter(SELL, 100)
    change(bare, first)
    bare.enter(BUY, 10)
    assert second.filled == (0 if keeps_its_place else 10)


@pytest.mark.parametrize(
    ("method", "incoming", "resting_loses", "incoming_loses"),
    [
        (Method.DECREMENT, 100, 100, 100),
        (Method.DECREMENT, 500, 300, 300),
        (Method.CANCEL_OLDEST, 100, 300, 0),
        (Method.CANCEL_OLDEST, 500, 300, 0),
        (Method.CANCEL_NEWEST, 100, 0, 100),
        (Method.CANCEL_NEWEST, 500, 0, 500),
        (Method.CANCEL_BOTH, 100, 300, 100),
        (Method.CANCEL_BOTH, 500, 300, 500),
        (Method.CANCEL_SMALLEST, 100, 0, 100),
        (Method.CANCEL_SMALLEST, 300, 300, 300),
        (Method.CANCEL_SMALLEST, 500, 300, 0),
    ],
)
def test_each_method_against_300_resting(bare, method, incoming, resting_loses, incoming_loses):
    sell = bare.enter(SELL, 300, stamp=OURS)
    buy = bare.enter(BUY, incoming, stamp=ours(method))
    assert totals(sell) == (300 - resting_loses, 0, resting_loses)
    assert totals(buy) == (incoming - incoming_loses, 0, incoming_loses)


@pytest.mark.parametrize(
    ("incoming", "resting", "filled"),
    [
        (ours(Method.DECREMENT, "A1"), ours(Method.OFF, "A1"), 0),
        (ours(Method.DECREMENT, "A1"), ours(Method.DECREMENT, "B1"), 100),
        (ours(Method.DECREMENT), ours(Method.DECREMENT, "A1"), 0),
        (ours(Method.DECREMENT, "A1"), ours(Method.DECREMENT), 100),
        (ours(Method.OFF, "A1"), ours(Method.DECREMENT, "A1"), 100),
        (ours(Method.DECREMENT, "A1"), Stamp(3, "EFGH", "A1", Method.DECREMENT), 100),
    ],
)
def test_the_incoming_order_decides_who_is_prevented(bare, incoming, resting, filled):
    bare.enter(SELL, 100, stamp=resting)
    assert bare.enter(BUY, 100, stamp=incoming).filled == filled


@pytest.mark.parametrize(
    ("method", "minimum", "buy_after", "own_sell_after"),
    [
        (Method.DECREMENT, 200, (0, 200, 100), (0, 0, 100)),
        (Method.DECREMENT, 201, (0, 0, 0), (100, 0, 0)),
        (Method.CANCEL_OLDEST, 300, (0, 300, 0), (0, 0, 100)),
        (Method.CANCEL_NEWEST, 100, (0, 100, 200), (100, 0, 0)),
        (Method.CANCEL_BOTH, 101, (0, 0, 0), (100, 0, 0)),
    ],
)
def test_min_quantity_counts_only_real_fills(bare, method, minimum, buy_after, own_sell_after):
    bare.enter(SELL, 100)
    own_sell = bare.enter(SELL, 100, stamp=OURS)
    bare.enter(SELL, 200)
    buy = bare.enter(BUY, 300, stamp=ours(method), min_quantity=minimum)
    assert (totals(buy), totals(own_sell)) == (buy_after, own_sell_after)


@pytest.mark.parametrize(("total", "left"), [(500, 400), (600, 500), (300, 200), (100, 0), (1, 0)])
@pytest.mark.parametrize("method", [Method.OFF, Method.DECREMENT], ids=["filled", "decremented"])
class TestAChainOf500ThatHasLost100:
    @pytest.fixture
    def order(self, bare, method):
        order = bare.enter(SELL, 500, stamp=OURS)
        bare.enter(BUY, 100, stamp=ours(method))
        return order

    def test_replace(self, bare, order, total, left):
        replacement = bare.replace(bare.replace(order, 450), total)
        assert replacement.open == left
        assert bare.resting() == ([replacement] if left else [])

    def test_modify(self, bare, order, total, left):
        bare.engine.modify(order, SELL, total)
        assert order.open == left

    def test_cancel_which_never_adds_shares(self, bare, order, total, left):
        bare.engine.cancel(order, CancelReason.USER, total)
        assert order.open == min(left, 400)


def test_a_replace_during_a_halt_spends_its_token_and_leaves_the_original(bare):
    original = bare.enter(SELL, 100)
    bare.security.halted = True
    refused = bare.replace(original, 200)
    bare.security.halted = False
    bare.engine.replace(original, refused, 200)
    assert bare.resting() == [original]
    assert original.open == 100
