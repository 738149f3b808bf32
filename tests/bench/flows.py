"""Order flows, and their bytes in each protocol. All are built before any clock starts."""

import os
import random
import struct
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gateway.tools.replay.lobster import read_rows, to_messages
from protocol import ouch42
from protocol.fix.values import Timestamps
from protocol.fix.wire import Sender
from protocol.prices import format_dollars


class Order(NamedTuple):
    number: int  # rises through a flow
    buy: bool
    shares: int
    symbol: bytes
    price: int
    ioc: bool = False


class Cancel(NamedTuple):
    number: int


@cache
def aapl_hour():
    default = Path(__file__).parents[3] / "shared" / "data"
    paths = list(Path(os.environ.get("OUCHGATE_TEST_DATA", default)).glob("lobster/AAPL*.csv"))
    if not paths:
        sys.exit("OUCHGATE_TEST_DATA has no lobster/AAPL*.csv; see docs/development.md")
    return [
        Cancel(int(m.token) + 1)
        if isinstance(m, ouch42.CancelOrder)
        else Order(int(m.token) + 1, m.side == "B", m.shares, b"AAPL", m.price, not m.time_in_force)
        for m in to_messages(read_rows(paths[0]), "AAPL", "")
    ]


def symbols(count):
    return [f"S{number}" for number in range(count)]


class Churn:
    """A book of steady size: each new order is followed by the cancel of one picked at random."""

    def __init__(self, symbol_count, seed=1):
        self.random = random.Random(seed)
        self.symbols = [symbol.encode() for symbol in symbols(symbol_count)]
        self.resting = []
        self.last = 0

    def order(self, ioc=False):
        self.last += 1
        buy, away = self.random.random() < 0.5, -50 if ioc else self.random.randint(1, 50)
        price = 1_000_000 + 100 * (-away if buy else away)
        return Order(
            self.last, buy, 1 if ioc else 100, self.random.choice(self.symbols), price, ioc
        )

    def fill(self, count):
        orders = [self.order() for _ in range(count)]
        self.resting += [order.number for order in orders]
        return orders

    def churn(self, count):
        flow = []
        while len(flow) < count:
            if self.random.random() < 0.1:
                flow.append(self.order(ioc=True))
                continue
            order, place = self.order(), self.random.randrange(len(self.resting))
            flow += order, Cancel(self.resting[place])
            self.resting[place] = order.number
        return flow


_ENTER_42 = struct.Struct(">Hcc14scI8sII4s3sI2s").pack
_ENTER_50 = struct.Struct(">HccIcI8sQc4s14sH").pack


def as_ouch42(item):
    token = b"%-14d" % item.number
    if isinstance(item, Cancel):
        return b"\0\x14UX" + token + bytes(4)
    _, buy, shares, symbol, price, ioc = item
    side, lifetime = b"B" if buy else b"S", 0 if ioc else ouch42.MARKET_HOURS
    return _ENTER_42(
        50,
        b"U",
        b"O",
        token,
        side,
        shares,
        symbol.ljust(8),
        price,
        lifetime,
        b"    ",
        b"YAN",
        0,
        b"NN",
    )


def as_ouch50(item):
    if isinstance(item, Cancel):
        return b"\0\x0aUX" + item.number.to_bytes(4) + bytes(4)
    number, buy, shares, symbol, price, ioc = item
    side, lifetime = b"B" if buy else b"S", b"3" if ioc else b"0"
    return _ENTER_50(
        48,
        b"U",
        b"O",
        number,
        side,
        shares,
        symbol.ljust(8),
        price,
        lifetime,
        b"YANN",
        b"%-14d" % number,
        0,
    )


def fix_session(flow, username):
    """Logon, the flow, and Logout."""
    sender = Sender(b"FIX.4.2", username.encode(), b"INET")
    now = Timestamps().format(time.time_ns())
    messages = [(b"A", "98=0|108=30|554=test|")]
    sides = {item.number: 2 - item.buy for item in flow if isinstance(item, Order)}
    for item in flow:
        if isinstance(item, Cancel):
            order = f"41={item.number}|55=AAPL|54={sides[item.number]}|60={now.decode()}|"
            messages.append((b"F", f"11=C{len(messages)}|{order}"))
        else:
            terms = f"38={item.shares}|40=2|44={format_dollars(item.price)}|59={3 * item.ioc}|"
            order = f"11={item.number}|21=1|55=AAPL|54={2 - item.buy}|60={now.decode()}|"
            messages.append((b"D", order + terms))
    messages.append((b"5", ""))
    return [
        sender.frame(kind, number, now, body.replace("|", "\x01").encode())
        for number, (kind, body) in enumerate(messages, 1)
    ]


def dealt(flow, hands):
    """Each order, with its cancel, goes to one of the ports."""
    dealt = [[] for _ in range(hands)]
    for item in flow:
        dealt[item.number % hands].append(as_ouch42(item))
    return [b"".join(hand) for hand in dealt]
