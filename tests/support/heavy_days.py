"""Days on which the venue has much work of its own, for the benchmark and the tests alike."""

import random
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count, cycle, islice
from pathlib import Path

from gateway.admin import requests
from gateway.journal.day import JOURNAL
from gateway.journal.records import TornTail, read_records
from gateway.journal.store import day_folders
from protocol import ouch50
from protocol.ouch50 import Tag
from tests.support.fix_wire import FixWire
from tests.support.wire import Wire, data, packet, send_in_background

CENT, CLOSE, MARKET = 100, 1_000_000, 0x7FFFFFFF
FLOOR = CLOSE - 300 * CENT  # the bid on which pegs end
EXPIRY = "11:00:00"  # of the first timed bid
BUSY, QUIET = "S0", "MSFT"
PORTS = {
    "quiet": {"mpid": "EFGH"},
    "quiet_in_busy": {"mpid": "EFGI"},
    "feed": {"protocol": "itch50"},
    "timed": {"mpid": "TIME", "protocol": "fix42"},
    "capped": {"mpid": "CAPD", "protocol": "ouch50", "max_notional": 500},
    **{
        name: {"mpid": name.upper(), "protocol": "ouch50"}
        for name in ("pega", "pegb", "bids", "book", "auct", "late")
    },
}
_user_refs = count(1)


def names(symbols):
    return [f"S{number}" for number in range(symbols)]


def start_day(harness, symbols=1, at="10:00", close="100"):
    """With Nasdaq's schedule and every protection."""
    venue = {
        "symbols": [QUIET, *names(symbols)],
        "schedule": "nasdaq",
        "protections": ["luld", "reg_sho", "limit_order"],
        "clock_start": f"2026-01-05 {at}",
    }
    closes = {name: {"previous_close": close} for name in names(symbols)}
    return harness.start(PORTS, venue=venue, symbols=closes)


def order(side, symbol, price, **terms):
    return ouch50.EnterOrder(next(_user_refs), side, 100, symbol, price, **terms)


def peg(symbol):
    return order("B", symbol, CLOSE + 100 * CENT, options={Tag.PRICE_TYPE: b"R"})


def on_close(side, symbol, price, imbalance_only=False):
    options = {Tag.HANDLE_INST: b"I"} if imbalance_only else None
    return order(side, symbol, price, time_in_force="3", cross_type="C", options=options)


def limits_on_close(symbols, how_many, imbalance_only=False):
    """Dealt among the symbols. Buys and sells overlap, within 50 cents of the close."""
    choose = random.Random(1)
    return [
        on_close(choose.choice("BS"), name, CLOSE + CENT * choose.randint(-50, 50), imbalance_only)
        for name in islice(cycle(symbols), how_many)
    ]


def mass_cancel():
    return ouch50.MassCancel(next(_user_refs))


def send(venue, port, messages):
    """Returns once all are answered, with a count of the replies by their type."""
    flow = data(*messages) + packet(b"O")
    wire = Wire.logged_in(venue, port)
    wire.sock.settimeout(venue.timeout)
    sender = send_in_background(wire, flow)
    replies = Counter(reply[1:2] for reply in iter(wire.read, b""))
    sender.join()
    wire.close()
    return replies


def rest(venue, port, orders):
    replies = send(venue, port, orders)
    assert replies[ouch50.Accepted.TYPE] == len(orders), replies


def rest_timed_bids(venue, bids):
    """Each is a symbol, a price, and how many ms after `EXPIRY` it expires."""
    wire, first = FixWire(venue, "timed"), _today_at(venue, EXPIRY).astimezone(UTC)
    wire.log_on()
    for number, (symbol, price, ms) in enumerate(bids, 2):
        expiry = f"{first + timedelta(milliseconds=ms):%Y%m%d-%H:%M:%S.%f}"[:-3]
        terms = f"55={symbol}|54=1|38=100|40=2|44={price / 10_000:.2f}|59=6|126={expiry}|"
        wire.send("D", number, f"11={number}|{terms}")
        wire.expect("150=0")
    wire.sock.close()


def pegs_over_expiring_bids(harness, pegs_a_firm, bids):
    """Two firms' pegs. The bids expire 1 ms apart, best first, so each moves them all."""
    venue = start_day(harness)
    rest(venue, "book", [order("B", BUSY, FLOOR)])
    rest_timed_bids(venue, [(BUSY, CLOSE - n * CENT, n) for n in range(bids)])
    for port in "pega", "pegb":
        rest(venue, port, [peg(BUSY) for _ in range(pegs_a_firm)])
    return venue


def pegs_in_many_symbols(harness, symbols, pegs_each, *, timed):
    """Each symbol's best bid expires at `EXPIRY`, or else is the port `bids`'s."""
    venue, listed = start_day(harness, symbols), names(symbols)
    rest(venue, "book", [order("B", name, FLOOR) for name in listed])
    if timed:
        rest_timed_bids(venue, [(name, CLOSE, 0) for name in listed])
    else:
        rest(venue, "bids", [order("B", name, CLOSE) for name in listed])
    rest(venue, "pega", [peg(name) for name in listed for _ in range(pegs_each)])
    return venue


def sells_too_large_for_the_cross(harness, sells):
    """Each is worth $100 at its limit and $1,001 in the cross, where only one is needed."""
    venue = start_day(harness, at="15:40", close="10.01")
    rest(venue, "capped", [on_close("S", BUSY, 100 * CENT) for _ in range(sells)])
    rest(venue, "auct", [on_close("B", BUSY, MARKET)])
    rest(venue, "late", [on_close("S", BUSY, 1001 * CENT)])
    return venue


def _quoted_afternoon(harness, symbols):
    venue, sides = start_day(harness, symbols, "15:40"), (("B", CLOSE - CENT), ("S", CLOSE + CENT))
    quotes = [order(side, name, price) for name in names(symbols) for side, price in sides]
    rest(venue, "book", quotes)
    return venue


def ordinary_close(harness, symbols):
    """Every symbol has a quote, and a market-on-close buy that will take its offer."""
    venue = _quoted_afternoon(harness, symbols)
    rest(venue, "auct", [on_close("B", name, MARKET) for name in names(symbols)])
    return venue


def crowded_close(harness, orders):
    venue = _quoted_afternoon(harness, 1)
    rest(venue, "auct", limits_on_close([BUSY], orders))
    return venue


def before_the_bell(harness, symbols):
    """Every symbol has an extended-hours bid at its close, and an offer far above its bands."""
    venue, sides = start_day(harness, symbols, "09:20"), (("B", CLOSE), ("S", 2 * CLOSE))
    quotes = [
        order(side, name, price, time_in_force="5")
        for name in names(symbols)
        for side, price in sides
    ]
    rest(venue, "book", quotes)
    return venue


def rest_pegs_at_the_bands(venue, symbols):
    """One in each symbol, which only its upper band holds back."""
    options = {Tag.PRICE_TYPE: b"R", Tag.PEG_OFFSET: (CLOSE // 2).to_bytes(4)}
    rest(venue, "pega", [order("B", name, 2 * CLOSE, options=options) for name in names(symbols)])


def narrow_the_bands(venue):
    """Every symbol's, from 10% to 5%, in the config file. It does not reload."""
    for table in venue.config["symbols"].values():
        table["luld_tier"] = 1
    venue.write_config()


def move_clock(venue, to, seconds=0):
    """To so long after a time of day, or hardly at all if that has passed."""
    ahead = (_today_at(venue, to) - _time_of(venue)).total_seconds() + seconds
    venue.ask(requests.AdvanceClock(seconds=max(1e-9, ahead)))


def follow_journal(venue):
    """A function that gives the payloads which today's journal has gained since this call."""
    path = day_folders(venue.data_dir)[-1] / JOURNAL
    start = max(end for end, _ in _records(path, 0))
    return lambda: (payload for _, payload in _records(path, start))


def memory_of(venue, figure):
    """In bytes, by its name in /proc."""
    status = Path(f"/proc/{venue.process.child.pid}/status").read_text()
    return int(status.partition(f"{figure}:")[2].split()[0]) * 1024


def _time_of(venue):
    return datetime.fromisoformat(venue.ask(requests.Status())["time"])


def _today_at(venue, time):
    now = _time_of(venue)
    return datetime.fromisoformat(f"{now.date()} {time}").replace(tzinfo=now.tzinfo)


def _records(path, start):
    with suppress(TornTail):  # the server is writing it
        yield from read_records(path, JOURNAL, start)
