"""Venues that keep Nasdaq's day. Their clocks run on, so tests stay minutes from each cut-off."""

from protocol import itch50
from tests.support.environment import run_on
from tests.support.wire import whole_day

TRADERS = {"buyer": {"mpid": "ABCD"}, "seller": {"mpid": "EFGH"}}
FEED = {"feed": {"protocol": "itch50"}}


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
