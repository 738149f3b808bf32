"""Just enough of SoupBinTCP and OUCH 4.2 to rest orders on a book."""

import os
import re
import socket
import struct
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, BinaryIO, NamedTuple

from pytest_ouchgate.errors import ExpectationFailed, VenueError

Price = int | str | Decimal
Levels = Iterable[tuple[int, Price]]

_DOLLARS = re.compile(r"\$?(?=\.?\d)(\d{0,15})(?:\.(\d{0,4})0*)?", re.ASCII)
# After the price: live in every phase, the port's firm, displayed, agency, and nothing special.
_PLAIN_TERMS = struct.pack(">I4s3sI2s", 99_999, b"    ", b"YAN", 0, b"N ")


class Seed(NamedTuple):
    token: str
    side: str
    shares: int
    price: Price


def seeds_of(bids: Levels, offers: Levels) -> list[Seed]:
    sides = ("B", bids), ("S", offers)
    return [Seed(os.urandom(7).hex(), side, *level) for side, levels in sides for level in levels]


class Move(NamedTuple):
    """One side's new levels, and the seeds that they replace."""

    bids: Levels
    offers: Levels
    old_tokens: list[str]


def moves_to(
    old: Iterable[Mapping[str, Any]], bids: Levels | None, offers: Levels | None
) -> list[Move]:
    """In an order by which new seeds never trade with old ones, and each best price moves once."""
    by_price = sorted((to_price(order["price"]), order["side"], order["token"]) for order in old)
    old_bids = [token for _, side, token in by_price if side == "buy"]
    old_offers = {token: price for price, side, token in reversed(by_price) if side != "buy"}
    moves = [] if offers is None else [Move((), _best_first(offers, 1), list(old_offers))]
    if bids is not None:
        bids = _best_first(bids, -1)
        would_trade = bids and old_offers and to_price(bids[0][1]) >= min(old_offers.values())
        moves.insert(len(moves) if would_trade else 0, Move(bids, (), old_bids))
    return moves


def _best_first(levels: Levels, sign: int) -> list[tuple[int, Price]]:
    return sorted(levels, key=lambda level: sign * to_price(level[1]))


def to_price(price: Price) -> int:
    """Text and decimals are dollars; an integer is in $0.0001, as on the wire."""
    if isinstance(price, float):
        raise TypeError(f'write the price {price} as text, "{price}": floats are not exact')
    if isinstance(price, int):
        return price
    if not (match := _DOLLARS.fullmatch(str(price).strip())):
        why = "must be dollars with at most four decimals, such as 150.25"
        raise ValueError(f"the price {price!r} {why}")
    return int(match[1] + (match[2] or "").ljust(4, "0"))


def rest(sock: socket.socket, login: tuple[str, str], symbol: str, seeds: list[Seed]) -> None:
    """Log in, enter the orders, and leave. They stay on the book."""
    __tracebackhide__ = True
    orders = [(seed, _enter_order(seed, symbol)) for seed in seeds]
    with sock.makefile("rb") as replies:
        _send(sock, f"L{login[0]:6}{login[1]:10}{'':10}{0:20}".encode())
        if not _receive(replies).startswith(b"A"):
            raise VenueError("the venue refused the login on the port named seed")
        for seed, order in orders:
            _send(sock, b"U" + order)
            while (reply := _receive(replies))[10:24] != seed.token.encode():
                pass  # heartbeats, and news of earlier seeds
            if not reply.startswith(b"SA"):
                reason = reply[24:25].decode("latin-1")
                raise refusal(seed, f"rejected with reason {reason!a}", reason)
        _send(sock, b"O")
        replies.read()


def refusal(seed: Seed, reply: str, reason: str) -> ExpectationFailed:
    hint = "; the venue is closed and has no book, so advance its clock first" * (reason == "C")
    return ExpectationFailed(f"cannot seed {seed.shares} at {seed.price}: {reply}{hint}")


def _enter_order(seed: Seed, symbol: str) -> bytes:
    price = to_price(seed.price)
    if not (symbol.isascii() and len(symbol) <= 8):
        raise ValueError(f"a symbol has at most 8 ASCII characters, unlike {symbol!r}")
    try:
        terms = struct.pack(">I8sI", seed.shares, symbol.ljust(8).encode(), price)
    except struct.error:
        raise ValueError(f"cannot seed {seed.shares!r} at {seed.price}: out of range") from None
    return f"O{seed.token}{seed.side}".encode() + terms + _PLAIN_TERMS


def _send(sock: socket.socket, packet: bytes) -> None:
    sock.sendall(len(packet).to_bytes(2) + packet)


def _receive(replies: BinaryIO) -> bytes:
    if not (packet := replies.read(int.from_bytes(replies.read(2)))):
        raise VenueError("the venue closed the connection of the port named seed")
    return packet
