"""The audit of one whole day, in which each symbol shows one thing."""

import csv
import re

import pytest

from gateway.admin import requests
from gateway.audit.explain import explain
from gateway.audit.trades import TradeFilter, trades_of_day
from gateway.journal.store import find_days
from gateway.tools.harness.venue import Harness
from protocol.ouch42 import BrokenTrade
from tests.support.day import DAY, IO, MARKET, MOC, MOO, entering, start_day
from tests.support.environment import run_on

pytestmark = pytest.mark.slow

WITH_A_BOOK = ["MID", "TWO", "FAIR", "FAR", "DEEP"]
OTHERS = ["OPEN", "HALT", "QUOTE", "BAND", "SHORT", "LATE", "IO", "ALONE"]


def the_open(venue, enter):
    enter("a", "OPEN-moo", "B", 100, MARKET, **MOO)
    enter("b", "OPEN-day", "S", 300, "10.05", **DAY)
    for symbol in "HALT", "QUOTE":
        enter("a", f"{symbol}-moo", "B", 100, MARKET, **MOO)
        enter("a", f"{symbol}-day", "B", 100, "9.90", **DAY)
        enter("a", f"{symbol}-rest", "B", 100, "9.80")
        venue.halt(symbol)
    enter("a", "NONE-buy", "B", 100, MARKET, **MOO)
    enter("b", "NONE-sell", "S", 100, MARKET, **MOO)
    venue.advance_clock(to="09:29")
    venue.resume("QUOTE", cross=True)
    venue.client("b").cancel("OPEN-day", 200)
    enter("a", "LATE-loo", "B", 100, "10.40", **MOO)
    enter("a", "LATE-moo", "B", 100, MARKET, **MOO)
    enter("b", "LATE-day", "S", 500, "9.90", **DAY)
    venue.client("b").cancel("LATE-day")
    venue.advance_clock(to="09:40")


def the_protections(venue, enter):
    enter("a", "SHORT-low", "B", 100, "9.00")
    enter("b", "SHORT-band", "T", 100, "8.50")
    enter("a", "SHORT-bid", "B", 100, "8.95")
    enter("b", "SHORT-test", "T", 100, "8.90")
    enter("b", "SHORT-moc", "T", 100, MARKET, **MOC)
    enter("fix", "BAND-fix", "B", 100, "13")
    venue.advance_clock(20)
    enter("a", "BAND-high", "B", 200, "11.90")
    enter("b", "BAND-sell", "S", 100, "11.70")
    venue.advance_clock(11 * 60)


def the_close(venue, enter):
    for symbol in WITH_A_BOOK:
        enter("b", f"{symbol}-bid", "B", 100, "10.00")
        enter("b", f"{symbol}-offer", "S", 100, "10.02")
    for symbol, buy, sell in ("MID", 100, 100), ("TWO", 200, 200), ("DEEP", 800, 200):
        enter("a", f"{symbol}-buy", "B", buy, MARKET, **MOC)
        enter("a" if symbol == "MID" else "a2", f"{symbol}-sell", "S", sell, MARKET, **MOC)
    enter("a", "TWO-loc", "B", 50, "10.01", **MOC)
    enter("a", "FAIR-loc", "B", 500, "10.05", **MOC)
    enter("b", "FAIR-sell", "S", 200, MARKET, **MOC)
    enter("a", "FAR-buy", "B", 500, MARKET, **MOC)
    enter("b", "FAR-loc", "S", 400, "11.50", **MOC)
    enter("b", "DEEP-io", "S", 100, "9.90", **IO)
    enter("b", "DEEP-hidden", "S", 400, "10.03", display="N")
    enter("b", "DEEP-shown", "S", 500, "10.03")
    for symbol in "IO", "ALONE":
        enter("a", f"{symbol}-buy", "B", 300, "10.05", **IO)
        enter("b", f"{symbol}-offer", "S", 100, "10.02")
    enter("fix", "IO-sell", "S", 100, "10.02", time_in_force="7")
    venue.advance_clock(to="post_market")
    enter("a", "MID-after", "B", 100, "10", **DAY)


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("crosses")) as harness:
        venue = start_day(harness, dict.fromkeys(WITH_A_BOOK + OTHERS, "10") | {"NONE": None})
        for part in the_open, the_protections, the_close:
            part(venue, entering(venue))
        yield venue


def story_of(venue, token):
    [story] = explain(find_days(venue.data_dir)[-1], token, None)
    return [re.sub(r"^[-\d:.]* +", "", line) for line in story[1:]]


def test_the_whole_story_of_a_held_order(venue):
    assert story_of(venue, "OPEN-day") == [
        "Accepted as ref 2: sell 300 OPEN at $10.05, day.",
        "Stamped MPID EFGH, no group, method off.",
        "Held, unseen, for the opening cross.",
        "Cancel Reject: a partial cancel came after the cut-off for the opening cross,"
        " so nothing changes.",
        "The opening cross in OPEN traded 100 at $10.05.",
        "Step 3 decided: of the prices that tie on shares and imbalance,"
        " only it fills every better limit.",
        "The range was $9.00 to $11.00. The midpoint, $10.00, was the previous close,"
        " since the inside lacked a side or was crossed.",
        "The imbalance at that price: 200 shares of cross orders to sell.",
        "Traded 100 at $10.05 in the opening cross with 'OPEN-moo' on a, match 1; 200 left.",
        "It filled 100 of 300: the buys at that price had no more shares.",
        "Released into the book, as an incoming order for 200.",
        "200 shares cancelled because its time ran out; 0 left.",
        "Why 200 shares did not trade:",
        "It came to rest first in the queue at $10.05.",
        "Nothing else traded in OPEN while it rested, except in a cross.",
        "No bid rested here meanwhile.",
        "Now: finished; 100 filled, 0 lost to prevention.",
    ]


PHRASES = {
    "OPEN-moo": ["at the market, IOC, on open.", "cancel_oldest. Held", "it takes any price"],
    "HALT-moo": ["not fill in the opening cross: HALT was halted", "was not trading"],
    "HALT-day": ["until HALT reopens", "not fill in the closing cross: HALT was halted"],
    "HALT-rest": ["opening cross: HALT was halted", "closing cross: HALT was halted"],
    "QUOTE-day": ["Released", "had no opening cross", "halt cross in QUOTE", "were no sells."],
    "NONE-buy": ["traded nothing: there is no limit order, last trade or previous close"],
    "LATE-loo": ["entered at $10.40", "Capped at $10.00 because it came late"],
    "LATE-moo": ["too late for that cross", "must come before 09:28:00 EST"],
    "LATE-day": ["acts as imbalance-only", "Cancel Pending", "by the cancel that was pending"],
    "SHORT-band": ["Repriced to $9.00, the lower price band"],
    "SHORT-test": ["Repriced to $8.96, a tick above the best bid, by the short-sale test"],
    "SHORT-moc": ["not reach the best of the buys, $8.95", "at $8.96, and not the market"],
    "BAND-fix": ["$11.00, the upper price band", "$13.00, its limit", "cross in BAND traded 100"],
    "BAND-high": ["BAND is paused", "postponed: its price is outside the collars, $9.00 to $11.55"],
    "MID-buy": ["Step 4", "range was $9.00 to $11.02", "One firm was on both sides"],
    "MID-bid": ["its limit of $10.00 did not reach $10.01"],
    "MID-after": ["came after the close"],
    "TWO-buy": ["traded 200 at $10.02", "One firm was on both sides", "MPID ABCE of organization"],
    "FAIR-loc": ["Step 3", "200 shares of cross orders to buy", "filled 300 of 500"],
    "FAR-loc": ["its limit of $11.50 did not reach the range", "only for the cross"],
    "DEEP-io": ["on close, imbalance-only", "took part at $10.02, and not $9.90"],
    "DEEP-hidden": ["the shares ran out before its turn, and 800 went to other orders"],
    "DEEP-shown": ["filled 400 of 500: the shares ran out during its turn"],
    "IO-buy": ["trades only with cross orders, and their 100 shares ran out"],
    "ALONE-buy": ["traded nothing", "reached some sells, but an imbalance-only order trades only"],
    "ALONE-offer": ["reached some buys, but an imbalance-only order trades only"],
}


@pytest.mark.parametrize("token", PHRASES)
def test_explain_says_why(venue, token):
    story = " ".join(story_of(venue, token))
    assert re.search(".*".join(map(re.escape, PHRASES[token])), story), story


def test_trades_show_their_cross_and_where_one_firm_was_on_both_sides(venue):
    rows = list(trades_of_day(find_days(venue.data_dir)[-1], TradeFilter()))
    assert rows == venue.ask(requests.ListTrades())["trades"]
    crosses = {row["symbol"]: (row["cross"], row["incoming"]) for row in rows}
    assert [crosses[symbol] for symbol in ("OPEN", "SHORT", "BAND", "MID")] == [
        *(("opening", ""), ("", "sell"), ("halt", ""), ("closing", ""))
    ]
    ours = run_on(venue, "ctl trades --json --cross --same-firm")["trades"]
    assert [(row["symbol"], row["sell_mpid"]) for row in ours] == [
        *(("MID", "ABCD"), ("TWO", "ABCE"), ("DEEP", "ABCE"))
    ]
    assert ours == [row for row in rows if row["same_firm"]]
    listed = csv.DictReader(run_on(venue, "audit trades --csv --cross").splitlines())
    assert [row["cross"] for row in listed] == [row["cross"] for row in rows if row["cross"]]


def test_a_trade_in_a_cross_can_be_broken(venue):
    [trade] = venue.trades(symbol="FAR")
    venue.ask(requests.BreakTrade(trade["match"], reason="consent"))
    for token in "FAR-buy", "FAR-offer":
        assert f"The operator broke trade {trade['match']} (consent)." in story_of(venue, token)
    for port in "a", "b":
        while not isinstance(message := venue.client(port).receive(), BrokenTrade):
            pass
        assert message.match == trade["match"]


def test_what_if_counts_the_trades_of_crosses(venue, tmp_path):
    other = tmp_path / "other.toml"
    other.write_text(
        venue.config_path.read_text().replace("[ports.a2]", "[ports.a2]\nmax_shares=1")
    )
    report = run_on(venue, "audit what-if --json --config", other)
    assert report["actual"]["trades"] == len(venue.trades())
    [lost] = [pair for pair in report["pairs"] if pair["sell"] == "a2"]
    assert (lost["buy"], lost["actual"]["trades"], lost["what_if"]["trades"]) == ("a", 2, 0)
    assert "a2 (cross sell)" in run_on(venue, "audit what-if --config", other)
