"""Venues that keep Nasdaq's day. Their clocks run on, so tests stay minutes from each cut-off."""

from protocol import itch50
from tests.support.environment import run_on
from tests.support.wire import whole_day

TRADERS = {"buyer": {"mpid": "ABCD"}, "seller": {"mpid": "EFGH"}}
FEED = {"feed": {"protocol": "itch50"}}
MARKET = 0x7FFFFFFF
MOO = {"cross_type": "O", "time_in_force": 0}
MOC = {"cross_type": "C", "time_in_force": 0}
IO = MOC | {"display": "I"}
DAY = {"time_in_force": 99998}


def nasdaq_day(start="2026-01-05 08:00", protections=("luld", "reg_sho", "limit_order"), **venue):
    """The tables for one, in which AAPL closed at 10.00. The default start is on a Monday."""
    keys = {"schedule": "nasdaq", "clock_start": start, "protections": list(protections)}
    return {"venue": keys | venue, "symbols": {"AAPL": {"previous_close": "10.00"}}}


def messages_of(venue, port, catalogue, kind):
    """The whole day's of that kind. The port must be free, unless it is a feed."""
    venue.settle()
    decoded = [catalogue.decode(body[1:]) for body in whole_day(venue, port) if body[:1] == b"S"]
    return [message for message in decoded if isinstance(message, kind)]


def on_the_feed(venue, kind):
    return messages_of(venue, "feed", itch50.OUTBOUND, kind)


def verdict_of(venue):
    return run_on(venue, "audit verify --json")["verdict"]


def start_day(harness, symbols, at="09:00", **venue):
    """With the bands and the short-sale test. `symbols` gives each one's previous close.

    Ports `a` and `a2` are of one organization.
    """
    ports = {
        "a": {"mpid": "ABCD", "aiq": "cancel_oldest", "aiq_level": "mpid"},
        "a2": {"mpid": "ABCE"},
        "b": {"mpid": "EFGH"},
        "fix": {"mpid": "IJKL", "protocol": "fix42"},
    }
    own = {
        "symbols": list(symbols),
        "schedule": "nasdaq",
        "protections": ["luld", "reg_sho"],
        "clock_start": f"2026-01-05 {at}",
    }
    return harness.start(
        ports,
        venue=own | venue,
        symbols={name: {"previous_close": close} for name, close in symbols.items() if close},
        firms={mpid: {"organization": "Abc"} for mpid in ("ABCD", "ABCE")},
    )


def entering(venue):
    """A function that enters an order, named by its symbol and a suffix, and waits for it."""

    def enter(port, token, side, shares, price, **fields):
        venue.client(port).enter(token, side, shares, price, symbol=token.split("-")[0], **fields)
        venue.settle()

    return enter
