"""What each port's clients lately sent and heard, on a test venue.

It is kept as bytes and decoded when asked for, which costs trading next to nothing.
"""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from typing import NamedTuple

from gateway import limits
from gateway.config.settings import Config
from gateway.server.output.decoders import Seen, Tap, decoders_for
from gateway.text import Row
from protocol.describe import name_of, plain_fields
from protocol.soup.session import unfinished_packet

_DIRECTIONS = "sent", "heard"
_PIECE_BYTES = 200  # what one takes besides its data


class _Connection:
    def __init__(self, port: str, config: Config, number: int) -> None:
        self.port, self.config, self.number = port, config, number
        self.is_fix = config.settings.ports[port].is_fix
        # By direction, once something is forgotten: its end, where a message may have begun.
        self.lead_in: dict[int, bytes] = {}

    def forget(self, direction: int, data: bytes) -> None:
        data = self.lead_in.get(direction, b"") + data
        # FIX finds the start of a message by itself.
        kept = data[-limits.PACKET_BYTES :] if self.is_fix else unfinished_packet(data)
        self.lead_in[direction] = kept


class _Piece(NamedTuple):
    """One read or write."""

    place: int  # among all ports'
    time: int
    connection: _Connection
    direction: int
    data: bytes


class Transcript:
    def __init__(self) -> None:
        self._places = count()
        self._pieces: dict[str, deque[_Piece]] = defaultdict(deque)  # by port, as are the next
        self._bytes: Counter[str] = Counter()
        self._connections: Counter[str] = Counter()
        self._overflowed: set[str] = set()

    def taps(self, port: str, config: Config) -> tuple[Tap, Tap]:
        self._connections[port] += 1
        connection = _Connection(port, config, self._connections[port])
        return partial(self._add, connection, 0), partial(self._add, connection, 1)

    def reader(self, port: str | None, time_text: Callable[[int], str]) -> Callable[[], list[Row]]:
        """Decodes what is here now, oldest first. It may be called in another thread."""
        pieces = [p for name, its in self._pieces.items() if port in (None, name) for p in its]
        lead_ins = {each: each.lead_in.copy() for each in {piece.connection for piece in pieces}}
        is_whole = not any(port in (None, name) for name in self._overflowed)
        return lambda: _newest(_rows_of(sorted(pieces), lead_ins, time_text), is_whole=is_whole)

    def _add(self, connection: _Connection, direction: int, data: bytes) -> None:
        if not data:
            return
        pieces = self._pieces[connection.port]
        pieces.append(_Piece(next(self._places), time.time_ns(), connection, direction, data))
        size = self._bytes[connection.port] + len(data) + _PIECE_BYTES
        while size > limits.MESSAGES_BYTES:
            oldest = pieces.popleft()
            self._overflowed.add(connection.port)
            oldest.connection.forget(oldest.direction, oldest.data)
            size -= len(oldest.data) + _PIECE_BYTES
        self._bytes[connection.port] = size


def _rows_of(
    pieces: Iterable[_Piece],
    lead_ins: dict[_Connection, dict[int, bytes]],
    time_text: Callable[[int], str],
) -> list[Row]:
    rows, found, taps = deque[Row](maxlen=limits.MESSAGES_LISTED + 1), list[Seen](), {}
    for each, lead_in in lead_ins.items():
        taps[each] = decoders_for(
            each.port, each.config, found.append, found.append, is_past_its_login=0 in lead_in
        )
        for direction, data in lead_in.items():
            taps[each][direction](data)
    for _, at, connection, direction, data in pieces:
        found.clear()
        taps[connection][direction](data)
        common = {
            "time": time_text(at),
            "port": connection.port,
            "connection": connection.number,
            "direction": _DIRECTIONS[direction],
        }
        rows += [common | _row_of(seen) for seen in found]
    return list(rows)


def _newest(rows: list[Row], *, is_whole: bool) -> list[Row]:
    """If some are missing, a first row says so, lest a count be silently wrong."""
    newest = rows[-limits.MESSAGES_LISTED :]
    if not rows or (is_whole and len(newest) == len(rows)):
        return newest
    words = {"text": "earlier messages have been forgotten"}
    return [newest[0] | {"direction": "", "type": "LeftOut", "fields": words}, *newest]


def _row_of(seen: Seen) -> Row:
    what, text = seen
    if isinstance(what, str):
        return {"type": what, "fields": {"text": text} if text else {}}
    return {"type": name_of(what), "fields": plain_fields(what)}
