"""The traders with reserve orders, pegs, sliding and SCAN."""

from collections import Counter

import pytest
from msgspec.structs import replace

from engine.state.terms import Trading
from gateway.config.settings import AwayLogin, AwaySettings
from gateway.tools.simulator.orders import EXTRA_KINDS, PEGS, Heard, Kind, Reduced
from gateway.tools.simulator.wire import Wire, extra_kinds_on
from gateway.venue.record import commands
from gateway.venue.record.notes import Switch
from protocol import ouch42, ouch50
from protocol.prices import parse_dollars
from tests.gateway.simulator.rig import Rig
from tests.gateway.simulator.test_day import BOTH, aapl, crossed_at, day

CENT = 100
SLIDES = {"protocol": "ouch50", "price_slide": True}


def own_orders(rig):
    return list(rig.traders.symbols[0].view.orders.values())


def watch(rig, seconds):
    """Holds the traders' books to the venue's after each turn. Counts the orders of each kind."""
    before, port = len(rig.requests), rig.venue.port_named["sim"].number

    def check():
        ours = [(o.ranked_at or o.price, o.open) for o in own_orders(rig) if not o.cross]
        open_orders = [o for o in rig.venue.open_orders() if o.account.number == port]
        assert sorted(ours) == sorted((o.price, o.open) for o in open_orders if not o.waiting())
        assert len(ours) <= 16

    rig.run(seconds, check)
    return Counter(request.kind for request in rig.requests[before:] if hasattr(request, "kind"))


def with_an_away_quote(rig, bid, offer):
    login = AwayLogin(address="a:1", username="U")
    settings = replace(rig.settings, away={"BX": AwaySettings(orders=login, quotes=login)})
    rig.do(commands.Configure(settings))
    quote = "AAPL", parse_dollars(bid), 100, parse_dollars(offer), 100
    rig.do(commands.AwayStatus("BX", True, 0, [quote]))
    return settings


def test_a_modest_share_is_of_every_kind_and_nothing_is_refused():
    rig = Rig(port=SLIDES, all_kinds=True)
    kinds = watch(rig, 200)
    assert {kind for kind in EXTRA_KINDS if kinds[kind]} == {Kind.RESERVE, Kind.SLIDING, *PEGS}
    assert 0.1 < sum(kinds[kind] for kind in EXTRA_KINDS) / kinds.total() < 0.3
    assert {ouch50.PriorityUpdate, ouch50.Restated} <= set(map(type, rig.replies))
    assert any(reply.price % CENT for reply in rig.replies if type(reply) is ouch50.Executed)
    assert {"k", "m"} <= {getattr(reply, "liquidity", "") for reply in rig.replies}
    assert abs(rig.prices()[0][0] - parse_dollars("150")) < 30 * CENT
    rig.send(rig.traders.withdraw())
    assert (rig.venue.open_orders(), own_orders(rig)) == ([], [])
    assert (rig.traders.totals.rejected, rig.problems, rig.news) == (0, [], [])


def test_the_market_port_of_an_earlier_sandbox_gets_fixed_midpoints():
    rig = Rig(all_kinds=True)
    kinds = watch(rig, 100)
    assert {kind for kind in EXTRA_KINDS if kinds[kind]} == {Kind.MIDPOINT_PEG, Kind.SLIDING}
    assert kinds[Kind.SLIDING] <= 3  # it is cancelled here
    assert (rig.traders.totals.rejected, rig.problems, rig.news) == (0, [], [])


def test_the_seed_decides_and_no_extra_kind_comes_unasked():
    rigs = [Rig(7, SLIDES, all_kinds=asked) for asked in (True, True, False)]
    kinds = [watch(rig, 15) for rig in rigs]
    assert rigs[0].sent == rigs[1].sent
    assert set(kinds[2]) == {Kind.POST_ONLY, Kind.IOC}


@pytest.mark.parametrize("side", "BS")
@pytest.mark.parametrize("behind", [-1, 0, 4])
def test_a_resting_order_still_fills_in_parts(side, behind):
    rig = Rig(behind, SLIDES, all_kinds=True)
    for shares in 100, 5000:
        rig.run(5)
        rig.fills_in_parts(side, behind * CENT, shares)
    assert rig.problems == []


def test_fills_from_a_reserve_and_the_loss_of_every_quote_are_booked():
    rig = Rig(port=SLIDES, all_kinds=True)
    assert rig.run(60, lambda: any(order.kind is Kind.PRIMARY_PEG for order in own_orders(rig)))
    assert rig.run(60, lambda: any(order.kind is Kind.RESERVE for order in own_orders(rig)))
    for side, price in ("B", "151"), ("S", "149"):
        rig.rest(side, 20_000, parse_dollars(price), time_in_force=ouch42.IOC)
    assert "u" in {getattr(reply, "liquidity", "") for reply in rig.replies}
    watch(rig, 10)
    assert rig.depth() >= 5


@pytest.mark.parametrize("side", "BS")
@pytest.mark.parametrize("all_kinds", [False, True])
def test_a_users_midpoint_peg_fills_and_causes_no_reject(side, all_kinds):
    rig = Rig(port=SLIDES, all_kinds=all_kinds, user={"protocol": "ouch50"})
    rig.run(2)
    rig.peg(side, 1000, b"M")
    assert rig.run(120, lambda: sum(fill.shares for fill in rig.fills) == 1000)
    assert all_kinds or any(fill.price % CENT for fill in rig.fills)
    assert (rig.traders.totals.rejected, rig.problems) == (0, [])


@pytest.mark.parametrize("side", "BS")
def test_a_users_primary_peg_is_reached(side):
    rig = Rig(port=SLIDES, all_kinds=True, user={"protocol": "ouch50"})
    rig.run(2)
    rig.peg(side, 200, b"R")
    assert rig.run(90, lambda: sum(fill.shares for fill in rig.fills) == 200)
    assert rig.problems == []


@BOTH
def test_pegs_keep_to_market_hours(protocol):
    rig = day(protocol, port={"price_slide": True}, all_kinds=True)
    for time in "04:00", "09:29", "09:30", "15:50", "16:00":
        assert bool(crossed_at(rig, time)) == (time in ("09:30", "16:00"))
        kinds = watch(rig, 40 if time == "09:30" else 8)
        assert any(kinds[kind] for kind in PEGS) == (time == "09:30")
    assert (rig.traders.totals.rejected, rig.problems, rig.news) == (0, [], [])


def test_no_peg_is_sent_in_a_halt_or_a_pause():
    rig = day("ouch50", "10:00", SLIDES, all_kinds=True)
    watch(rig, 10)
    rig.do(commands.SetSwitch(Switch("halt", "AAPL", True)))
    rig.run(1 / 3)  # it learns of the halt
    kinds = watch(rig, 10)
    rig.do(commands.Reopen("AAPL"))
    kinds += watch(rig, 20)
    assert aapl(rig).state.trading is not Trading.CONTINUOUS
    assert rig.depth() >= 5
    assert not any(kinds[kind] for kind in PEGS)


def test_a_kind_that_is_refused_is_tried_ever_less_and_costs_no_depth():
    rig = Rig(port=SLIDES, all_kinds=True, round_lot=200)
    assert 1 <= watch(rig, 100)[Kind.RESERVE] == rig.traders.totals.rejected <= 6
    assert (rig.depth() >= 5, rig.news) == (True, [])


@BOTH
def test_a_quote_that_slides_off_an_order_is_not_taken_for_a_band(protocol):
    rig = Rig(port={"protocol": protocol, "price_slide": True})
    rig.rest("S", 500, parse_dollars("149.99"))
    watch(rig, 20)
    assert sum(fill.shares for fill in rig.fills) == 500
    assert abs(rig.prices()[0][0] - parse_dollars("150")) < 10 * CENT


def test_a_band_that_moves_a_quote_by_one_tick_is_still_known():
    rig = day(at="10:00", close="100", prices={"AAPL": parse_dollars("110.02")})
    rig.run(2)
    assert rig.prices()[0][0] < parse_dollars("109")


@BOTH
def test_quotes_that_slide_off_an_away_quote_lead_it_there(protocol):
    rig = Rig(port={"protocol": protocol, "price_slide": True})
    with_an_away_quote(rig, "99.90", "100")
    watch(rig, 2)
    assert "Z" in {getattr(reply, "display", "") for reply in rig.replies}
    assert rig.depth() >= 5
    assert abs(rig.prices()[0][0] - parse_dollars("100")) < 10 * CENT


@pytest.mark.parametrize(("at", "is_sent"), [("10:00", True), ("21:00", False)])
def test_scan_needs_an_away_venue_and_routing_hours(at, is_sent):
    rig = Rig(port=SLIDES, at=at, all_kinds=[Kind.SCAN])
    assert Kind.SCAN not in extra_kinds_on("ouch50", rig.settings)
    assert Kind.SCAN in extra_kinds_on("ouch50", with_an_away_quote(rig, "140", "160"))
    assert bool(watch(rig, 20)[Kind.SCAN]) == is_sent
    assert rig.problems == []


def test_a_prevention_with_no_details_is_known_for_one():
    heard = Wire(1, 1).decode(ouch50.Canceled(5, 1, 30, "Q"))
    assert heard == Heard(5, Reduced(0, 30, was_self_trade=True))
