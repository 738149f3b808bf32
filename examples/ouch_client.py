"""An OUCH 4.2 and 5.0 client, and its adapter for `ouchgate certify`.

After a break it asks for the next message, and sends unanswered requests again under their old
names. The venue ignores those that it has had.
"""

import os
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from struct import pack

from soup import Session, adapt

IS_42 = os.environ["OUCHGATE_PROTOCOL"] == "ouch42"
NAME_BYTES, PRICE_BYTES = (14, 4) if IS_42 else (4, 8)  # a token or a UserRefNum
SIDES = {"buy": b"B", "sell": b"S", "short": b"T"}
CROSSES = {None: b"N", "open": b"O", "close": b"C"}
LIFETIMES = {"day": pack(">I", 99998), "ioc": bytes(4)} if IS_42 else {"day": b"0", "ioc": b"3"}
OFFERED = {"do", "id", "side", "shares", "symbol", "price", "tif", "cross"}
END_OF_50 = b" " * 14 + bytes(2)  # no ClOrdID, and no options


@dataclass
class Order:
    name: bytes  # the one that the venue has confirmed
    lifetime: bytes
    open: int
    filled: int = 0


orders: dict[str, Order] = {}  # by the case's id
named: dict[bytes, Order] = {}  # by each name that it has had or asked for
fills: dict[tuple[bytes, int], int] = {}  # shares, by match number and order
unanswered: dict[bytes, bytes] = {}  # requests, by name; a cancel's has an X first
numbers = count(1)


def new_name() -> bytes:
    return b"%-14d" % next(numbers) if IS_42 else pack(">I", next(numbers))


def price_of(text: str) -> bytes:
    return (0x7FFFFFFF if text == "market" else int(Decimal(text) * 10_000)).to_bytes(PRICE_BYTES)


def send(key: bytes, request: bytes) -> None:
    unanswered[key] = request
    session.send(b"U" + request)


def send_again() -> None:
    for request in unanswered.values():
        session.send(b"U" + request)


def enter(asked: dict) -> None:
    name, lifetime, cross = new_name(), LIFETIMES[asked["tif"]], CROSSES[asked.get("cross")]
    orders[asked["id"]] = named[name] = Order(name, lifetime, asked["shares"])
    terms = pack(">cI8s", SIDES[asked["side"]], asked["shares"], asked["symbol"].ljust(8).encode())
    # Our own firm, displayed, agency, no sweep, no minimum size.
    rest = b"    YAN" + bytes(4) + cross + b" " if IS_42 else b"YAN" + cross + END_OF_50
    send(name, b"O" + name + terms + price_of(asked["price"]) + lifetime + rest)


def replace(asked: dict) -> None:
    name = new_name()
    order = named[name] = orders[asked["id"]]
    terms = pack(">I", asked["shares"]) + price_of(asked["price"]) + order.lifetime + b"YN"
    send(name, b"U" + order.name + name + terms + (bytes(4) if IS_42 else END_OF_50))


def cancel(asked: dict) -> None:
    order = orders[asked["id"]]
    send(b"X" + order.name, b"X" + order.name + bytes(4))


def obey(asked: dict) -> dict:
    if asked["do"] == "report":
        return {"orders": {id: {"open": o.open, "filled": o.filled} for id, o in orders.items()}}
    act = {"enter": enter, "replace": replace, "cancel": cancel}.get(asked["do"])
    is_offered = asked.get("tif", "day") in LIFETIMES and asked.get("cross") in CROSSES
    if not (act and is_offered and asked.keys() <= OFFERED):
        return {"unsupported": True}
    act(asked)
    return {}


def take(message: bytes) -> None:
    kind = message[:1]
    start = 13 if kind == b"U" and not IS_42 else 9  # 5.0's Replaced has the old name first
    name, body = message[start : start + NAME_BYTES], message[start + NAME_BYTES :]
    if (order := named.get(name)) is None:
        return  # a system event
    shares = int.from_bytes(body[:4])
    unanswered.pop(b"X" + name if kind in b"CPI" else name, None)
    if kind in b"AU":  # Accepted or Replaced, which may be dead on arrival
        is_dead = body[(41 if IS_42 else 34) :][:1] == b"D"
        order.name, order.open = name, 0 if is_dead else int.from_bytes(body[1:5])
    elif kind == b"J" and name == order.name:  # else only a replace was rejected
        order.open = 0
    elif kind in b"CD":  # Canceled or AIQ Canceled, perhaps of only some shares
        order.open -= shares
    elif kind in b"EG":  # Executed
        fills[body[5 + PRICE_BYTES :][:8], id(order)] = shares
        order.open, order.filled = order.open - shares, order.filled + shares
    elif kind == b"B":  # Broken Trade
        order.filled -= fills.pop((body[:8], id(order)))


session = Session("OUCHGATE_ADDRESS", on_login=send_again)
adapt(session.messages(), take, obey)
