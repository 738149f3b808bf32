"""What 10,000 resting pegs cost: the orders beside them, a quote that moves them, a quiet port."""

import time
from itertools import count

from flows import Cancel, Order, as_ouch42
from load import flood_ports, log_in, serving
from neighbours import measure
from report import interleaved, ratio

from gateway.admin import requests
from protocol import ouch50
from protocol.ouch50 import Tag
from tests.support.wire import data

PEGS, BID, QUOTES = 10_000, 1_500_000, 100_000
PORTS = {
    "pegs": {"mpid": "ABCD", "protocol": "ouch50"},
    "quoter": {"mpid": "WXYZ"},
    "quiet": {"mpid": "EFGH"},
    "feed": {"protocol": "itch50"},
}
VENUE = {"symbols": ["AAPL", "MSFT"]}
FIRMS = {"ABCD": {"max_moving_orders": PEGS}}
numbers = count(1)


def peg(limit, price_type=b"R", offset=0):
    options = {Tag.PRICE_TYPE: price_type, Tag.PEG_OFFSET: offset.to_bytes(4, signed=True)}
    return data(ouch50.EnterOrder(next(numbers), "B", 100, "AAPL", limit, options=options))


def rest(venue, pegs):
    """After a plain bid."""
    flood_ports(venue, {"quoter": as_ouch42(Order(next(numbers), True, 100, b"AAPL", BID))})
    flood_ports(venue, {"pegs": b"".join(pegs)})
    assert venue.ask(requests.Status())["open_orders"] == PEGS + 1


def quotes(how_many):
    """Each changes the best bid."""
    bids = [Order(next(numbers), True, 100, b"AAPL", BID + 100) for _ in range(how_many // 2)]
    return b"".join(as_ouch42(bid) + as_ouch42(Cancel(bid.number)) for bid in bids)


def rate_beside(price_type):
    """Their limits hold them below the bid, each at a price of its own."""
    with serving(PORTS, venue=VENUE, firms=FIRMS) as venue:
        rest(venue, [peg(BID - 100 * n, price_type) for n in range(1, PEGS + 1)])
        return QUOTES / flood_ports(venue, {"quoter": quotes(QUOTES)})


def moving(where, offsets):
    with serving(PORTS, venue=VENUE, firms=FIRMS) as venue:
        rest(venue, [peg(2 * BID, offset=offset) for offset in offsets])
        started = time.perf_counter()
        flood_ports(venue, {"quoter": quotes(20)})
        each = (time.perf_counter() - started) / 20
        print(f"A quote that moves {PEGS:,} pegs {where} takes {each * 1e3:.0f} ms, with a feed")
        measure(venue, "Quotes that move 10,000 pegs", {log_in(venue, "quoter", 0): quotes(2000)})


def pegs():
    rates = interleaved(5, pegs=lambda: rate_beside(b"R"), plain=lambda: rate_beside(b"L"))
    ratio("Quotes beside 10,000 pegs that stay, against limits", rates["pegs"], rates["plain"])
    moving("shown at one price", [0] * PEGS)
    moving("hidden at as many prices", range(200, 100 * (PEGS + 2), 100))
