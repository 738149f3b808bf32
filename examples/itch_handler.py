"""An ITCH 5.0 feed handler, and its adapter for `ouchgate certify`."""

import os
import socket
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from struct import pack, unpack_from

from soup import Session, adapt, address_in

orders: dict[bytes, list] = {}  # by reference: its symbol, side, price and shares


def take(message: bytes) -> None:
    kind, ref = message[:1], message[11:19]
    if kind in b"AF":  # added
        side, shares, symbol, price = unpack_from(">cI8sI", message, 19)
        orders[ref] = [symbol.decode().strip(), side, price, shares]
    elif kind in b"ECX":  # executed, or partly cancelled
        orders[ref][3] -= int.from_bytes(message[19:23])
        if not orders[ref][3]:
            del orders[ref]
    elif kind == b"U":  # replaced
        new_ref, shares, price = unpack_from(">8sII", message, 19)
        orders[new_ref] = [*orders.pop(ref)[:2], price, shares]
    elif kind == b"D":  # deleted
        del orders[ref]


def obey(asked: dict) -> dict:
    if asked["do"] != "report":
        return {"unsupported": True}
    levels, books = Counter(), {}
    for symbol, side, price, shares in orders.values():
        levels[symbol, "bids" if side == b"B" else "offers", price] += shares
    for (symbol, side, price), shares in levels.items():
        book = books.setdefault(symbol, {"bids": [], "offers": []})
        book[side].append({"price": str(Decimal(price) / 10_000), "shares": shares})
    return {"books": books}


def by_soup() -> Iterator[bytes]:
    return Session("OUCHGATE_ADDRESS").messages()


def by_glimpse() -> Iterator[bytes]:
    glimpse, feed = Session("OUCHGATE_GLIMPSE_ADDRESS"), Session("OUCHGATE_ADDRESS")
    for message in glimpse.messages():
        if message[:1] == b"G":  # End of Snapshot
            feed.name, feed.next_number = glimpse.name, int(message[1:21])
            break
        yield message
    yield from feed.messages()


def by_mold() -> Iterator[bytes]:
    sock, wanted, known = socket.socket(type=socket.SOCK_DGRAM), 1, 1
    sock.bind(address_in("OUCHGATE_MOLD_ADDRESS"))
    while True:
        packet, at = sock.recv(65536), 20
        session, first, count = unpack_from(">10sQH", packet)
        if count == 0xFFFF:  # End of Session
            count = 0
        for number in range(first, first + count):
            end = at + 2 + int.from_bytes(packet[at : at + 2])
            if number == wanted:  # one beyond a gap will be asked for again
                wanted += 1
                yield packet[at + 2 : end]
            at = end
        if wanted < (known := max(known, first + count)):
            request = pack(">10sQH", session, wanted, min(known - wanted, 1000))
            sock.sendto(request, address_in("OUCHGATE_MOLD_REQUESTS_ADDRESS"))


join = {"soup": by_soup, "glimpse": by_glimpse, "mold": by_mold}[os.environ["OUCHGATE_JOIN"]]
adapt(join(), take, obey)
