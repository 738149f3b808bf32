"""Orders in a halt, and late ones for the open, through real sockets on every order protocol."""

import re

import pytest

from gateway.audit.explain import explain
from gateway.journal.store import find_days
from protocol import itch50
from tests.support.day import FEED, nasdaq_day, on_the_feed, verdict_of

pytestmark = pytest.mark.slow

PROTOCOLS = {"A": "ouch42", "B": "ouch50", "C": "fix42"}  # each has a port and a symbol of its own
OTHER = {"other": {"mpid": "EFGH"}}


def ports_with(**keys):
    own = {name: {"mpid": "ABCD", "protocol": each, **keys} for name, each in PROTOCOLS.items()}
    return own | OTHER | FEED


def tables_from(start, **venue):
    closes = {name: {"previous_close": "10.00"} for name in PROTOCOLS}
    return nasdaq_day(f"2026-01-05 {start}", symbols=[*PROTOCOLS], **venue) | {"symbols": closes}


def enter(venue, port, token, side, shares, price, **terms):
    """The token begins with the symbol."""
    venue.client(port).enter(token, side, shares, price, symbol=token[0], **terms)
    venue.settle()


def trades_in(venue, symbol):
    return [(row["shares"], row["price"]) for row in venue.trades(symbol=symbol)]


def problem_of(venue, port):
    return venue.problems(port)[-1]["problem"]


def story_of(venue, token):
    [story] = explain(find_days(venue.data_dir)[-1], token, None)
    return re.sub(r"\s+", " ", " ".join(story))


def test_a_halt_takes_nasdaq_ports_orders_and_even_a_plain_market_crosses_them(ouchgate):
    copy = {"copy": {"protocol": "fix42", "drop_copy": ["ABCD"]}}
    venue = ouchgate.start(
        ports_with(dialect="nasdaq") | copy,
        venue={"symbols": [*PROTOCOLS, "NYSE"], "clock_start": "2026-01-05 10:00"},
        symbols={"NYSE": {"listing_market": "N"}},
    )
    venue.client("copy")
    venue.halt("NYSE")
    for name in PROTOCOLS:
        enter(venue, "other", f"{name}rests", "S", 100, "10.00")
        venue.halt(name)
        enter(venue, "other", f"{name}barred", "S", 100, "9.00")
        assert problem_of(venue, "other").endswith(f"{name} is halted")
        venue.client(name).enter("listed", "B", 100, "10.00", symbol="NYSE")
        assert problem_of(venue, name).endswith("NYSE is halted, and not Nasdaq-listed")
        enter(venue, name, f"{name}ioc", "B", 100, "10.00", tif="ioc")
        enter(venue, name, f"{name}first", "B", 100, "10.02")
        venue.client(name).replace(f"{name}first", f"{name}second", 300, "10.04")
        enter(venue, name, f"{name}market", "S", 100, "market", cross="halt")
    assert "(9355) is 'H', and must be left out" in problem_of(venue, "C")
    enter(venue, "C", "Climit", "S", 100, "10.00")
    venue.request("snapshot")
    venue.wait_for_log("snapshot_written")
    venue.restart()
    for port in venue.config["ports"].values():
        port["dialect"] = "standard"
    venue.reload()
    assert not venue.trades()
    shown = [(m.symbol, m.price) for m in on_the_feed(venue, itch50.AddOrder) if m.side == "B"]
    assert shown == [(name, price) for name in PROTOCOLS for price in (100_200, 100_400)]

    for name in PROTOCOLS:
        venue.resume(name, cross=True)
        venue.resume(name)
        assert trades_in(venue, name) == [(100, "10.04")] * 2
        assert [order["open"] for order in venue.orders(symbol=name)] == [100]
        flag = {"liquidity_flag" if name == "C" else "liquidity": "K"}
        venue.client(name).skip_to("ExecutionReport" if name == "C" else "Executed", **flag)
        venue.client("copy").skip_to("ExecutionReport", symbol=name, liquidity_flag="K")
    venue.resume("NYSE")
    actions = on_the_feed(venue, itch50.TradingAction)
    states = {name: "".join(m.state for m in actions if m.symbol == name) for name in ("A", "NYSE")}
    assert states == {"A": "THQT", "NYSE": "THT"}
    assert "A is halted, so nothing trades until it reopens" in story_of(venue, "Asecond")
    assert verdict_of(venue) == "same"


def test_a_halt_takes_orders_across_the_open_the_close_and_the_night(ouchgate):
    venue = ouchgate.start(ports_with(dialect="nasdaq"), **tables_from("09:00"))
    for name in PROTOCOLS:
        venue.halt(name)
        enter(venue, name, f"{name}moo", "B", 100, "market", cross="open")
        enter(venue, name, f"{name}moc", "B", 200, "market", cross="close")
        enter(venue, name, f"{name}day", "B", 300, "10.05", tif="day")
        enter(venue, name, f"{name}extended", "S", 400, "10.00", tif="extended")
    for time, left, bids in ("09:31", [200, 300, 400], 1), ("16:01", [400], 0):
        venue.advance_clock(to=time)
        for name in PROTOCOLS:
            assert sorted(order["open"] for order in venue.orders(name)) == left
            assert len(venue.book(name)["bids"]) == bids
    assert not venue.trades()
    venue.advance_clock(17 * 3600)
    for name in PROTOCOLS:
        venue.traders.pop(name).drop()
        for side in "BS":
            enter(venue, name, name + side, side, 100, "10.10", tif="extended")
        assert not venue.trades(symbol=name)
        venue.resume(name)
        assert trades_in(venue, name) == [(100, "10.10")]


def test_a_plain_resume_prevents_self_trades_on_every_protocol(ouchgate):
    ports, firms = ports_with(dialect="nasdaq"), {"ABCD": {"aiq": "decrement"}}
    venue = ouchgate.start(ports, firms=firms, venue={"symbols": [*PROTOCOLS]})
    for name in PROTOCOLS:
        venue.halt(name)
        enter(venue, name, f"{name}buy", "B", 300, "10.05")
        enter(venue, name, f"{name}sell", "S", 100, "10.00")
        venue.resume(name)
        assert [order["open"] for order in venue.orders(name)] == [200]
    assert not venue.trades()
    assert "meets the book again as an incoming order" in story_of(venue, "Asell")
    assert verdict_of(venue) == "same"


def test_a_shared_venue_forgets_the_price_of_a_trade_after_a_halt(ouchgate):
    venue = ouchgate.start(ports_with(dialect="nasdaq"), venue={"symbols": ["A"]})
    venue.halt("A")
    for side in "BS":
        enter(venue, "A", f"A{side}", side, 100, "10.00")
    venue.reset()
    assert venue.book("A")["previous_close"] is None


def test_an_order_for_the_halt_cross_may_have_a_limit_but_not_on_ouch42(ouchgate):
    venue = ouchgate.start(ports_with(), **tables_from("10:00"))
    for name in PROTOCOLS:
        venue.halt(name)
        venue.resume(name, cross=True)
        enter(venue, "other", f"{name}sell", "S", 100, "10.00")
        enter(venue, name, f"{name}low", "B", 100, "9.90", cross="halt")
        enter(venue, name, f"{name}day", "B", 300, "10.00", cross="halt", tif="day")
        assert not venue.book(name)["bids"]
    assert problem_of(venue, "A").endswith("on OUCH 4.2, cross type H needs the market price")
    venue.advance_clock(301)
    for name in "BC":
        assert trades_in(venue, name) == [(100, "10.00")]
        assert [(bid["shares"], bid["price"]) for bid in venue.book(name)["bids"]] == [
            (200, "10.00")
        ]


def test_a_last_minute_loo_is_an_io_and_a_late_market_order_waits_for_the_book(ouchgate):
    venue = ouchgate.start(ports_with(), **tables_from("09:00"))
    for name in PROTOCOLS:
        enter(venue, "other", f"{name}bid", "B", 100, "9.98")
        enter(venue, "other", f"{name}offer", "S", 100, "10.02")
        enter(venue, "other", f"{name}moo", "S", 200, "market", cross="open")
    enter(venue, "other", "Cfar", "S", 100, "10.60")
    venue.advance_clock(to="09:29:30")
    enter(venue, "C", "Cmarket", "B", 200, "market", tif="day")
    for name in PROTOCOLS:
        enter(venue, name, f"{name}ioc", "B", 100, "10.50", cross="open")
        enter(venue, name, f"{name}loo", "B", 300, "10.50", cross="open", tif="day")
    venue.advance_clock(to="09:31")
    for name in PROTOCOLS:
        assert problem_of(venue, name).endswith("must come before 09:29:30 EST")
        assert trades_in(venue, name)[:2] == [(100, "9.98")] * 2
        assert not venue.orders(name)
    for name in "AB":
        venue.client(name).skip_to("Executed", shares=100, liquidity="M")
        venue.client(name).expect("Canceled", shares=200)
    venue.client("C").skip_to("ExecutionReport", cl_ord_id="Cloo", liquidity_flag="M")
    venue.client("C").skip_to("ExecutionReport", cl_ord_id="Cmarket", liquidity_flag="R")
    assert trades_in(venue, "C")[2:] == [(100, "10.02")]  # 10.60 is past its collar
    assert "so it acts as imbalance-only" in story_of(venue, "Aloo")
    story = story_of(venue, "Cmarket")
    assert "so it only meets the book afterwards. " in story
    assert "Released into the book" in story
    assert "The opening cross in C" not in story


def test_a_quoting_periods_collars_widen_by_a_tenth_and_then_by_fifths(ouchgate):
    tables = tables_from("10:00") | {"symbols": {"A": {"previous_close": "100"}}}
    venue = ouchgate.start(ports_with(), **tables)
    venue.halt("A")
    venue.resume("A", cross=True)
    for side in "BS":
        enter(venue, "other", f"A{side}", side, 100, "150")
    venue.advance_clock(21 * 60)
    collars = on_the_feed(venue, itch50.LuldAuctionCollar)
    dollars = [(each.lower_price / 10_000, each.upper_price / 10_000) for each in collars]
    assert dollars == [(90, 110), (80, 120), (60, 140), (40, 160)]
    assert trades_in(venue, "A") == [(100, "150.00")]


def test_a_halt_crosss_tie_goes_to_the_last_trade_of_market_hours_or_else_the_close(ouchgate):
    venue = ouchgate.start(ports_with(), **tables_from("15:00"))
    for side in "BS":
        enter(venue, "other", f"Aearly{side}", side, 100, "10.10")
    venue.advance_clock(to="17:00")
    for name, price, source in ("A", "10.10", "last trade of market"), ("B", "10.00", "previous"):
        for side in "BS":
            enter(venue, "other", f"{name}late{side}", side, 100, "10.30")
        venue.halt(name)
        venue.resume(name, cross=True)
        enter(venue, "other", f"{name}buy", "B", 100, "10.50")
        enter(venue, "other", f"{name}sell", "S", 100, "9.50")
        venue.resume(name)
        assert trades_in(venue, name)[-1] == (100, price)
        assert f"The midpoint, ${price}, was the {source}" in story_of(venue, f"{name}buy")
