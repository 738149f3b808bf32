"""Reads LOBSTER message files, and maps their rows to OUCH 4.2."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gateway.errors import InputError
from gateway.tools.replay.packed import read_maybe_packed
from gateway.tools.replay.times import next_time
from protocol import ouch42
from protocol.layout import Message

_ADD, _PARTIAL_CANCEL, _DELETE, _EXECUTION, _LAST_TYPE = 1, 2, 3, 4, 7
_COLUMNS = ("time", "type", "order id", "shares", "price", "side")
_HEADINGS = ("time", "type|event", "id|ref", "size|shares|quantity|qty|vol", "price", "side|dir")
_TIME = re.compile(r"\d[\d.,:]*(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_INTEGER = re.compile(r"([+-]?\d{1,18})([.,]0{1,2})?", re.ASCII)
_TITLE_LINES = 10


class Row(NamedTuple):
    kind: int
    order_id: int
    shares: int
    price: int
    side: int


def read_rows(path: Path) -> list[Row]:
    return read_flow(path, timed=False)[0]


def read_flow(path: Path, *, timed: bool) -> tuple[list[Row], list[float]]:
    """The rows, and their times if `timed`.

    It reads the whole file, so that a bad line is found before anything is sent.
    """
    lines = read_maybe_packed(path).split("\n")
    delimiter = max("\t;|,", key=lambda mark: sum(line.count(mark) >= 5 for line in lines[:200]))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    times: list[float] = []
    places = list(range(len(_COLUMNS)))
    titles = 0
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if not any(cells) or (cells[0].startswith("#") and not _is_data(cells)):
                continue
            if _is_data(cells) or rows or titles == _TITLE_LINES:
                rows.append(_row(cells, places))
                if timed:
                    times.append(next_time(cells[places[0]], times[-1] if times else 0))
            else:
                titles += 1
                places = _places_named_by(cells) or places
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    if not rows:
        raise InputError(f"{path} has no rows of {', '.join(_COLUMNS)}")
    return rows, times


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_INTEGER.fullmatch(cell)) for cell in cells) >= 2


def _places_named_by(header: list[str]) -> list[int] | None:
    places = [
        next((i for i, cell in enumerate(header) if re.search(rf"(?<!s)({name})", cell, re.I)), -1)
        for name in _HEADINGS
    ]
    return places if min(places) >= 0 and len(set(places)) == len(places) else None


def _row(cells: list[str], places: list[int]) -> Row:
    if len(cells) <= max(places):
        raise ValueError(f"{len(cells)} columns; a row is {', '.join(_COLUMNS)}")
    time, *numbers = (cells[place] for place in places)
    if not _TIME.fullmatch(time):
        raise ValueError(f"time {time[:40]!a} is not in seconds after midnight")
    row = Row(*map(_integer, _COLUMNS[1:], numbers))
    if not _ADD <= row.kind <= _LAST_TYPE:
        raise ValueError(f"type {row.kind} is not from 1 to {_LAST_TYPE}")
    if row.kind <= _EXECUTION:
        if row.side not in (1, -1):
            raise ValueError(f"side {row.side} is not 1 (buy) or -1 (sell)")
        if not (0 < row.shares < 1 << 32 and 0 < row.price < 1 << 32):
            raise ValueError(f"shares {row.shares} or price {row.price} is out of range")
    return row


def _integer(column: str, cell: str) -> int:
    match = _INTEGER.fullmatch(cell)
    if match is None or (column == "price" and match[2] and len(match[1]) < 5):  # 585.00: dollars?
        unit = " of $0.0001" if column == "price" else ""
        raise ValueError(f"{column} {cell[:40]!a} must be a plain whole number{unit}")
    return int(match[1])


def to_messages(
    rows: list[Row], symbol: str, prefix: str, *, partial_cancels: bool = False
) -> Iterator[Message]:
    for _, message in messages_by_row(rows, symbol, prefix, partial_cancels=partial_cancels):
        yield message


def messages_by_row(
    rows: list[Row], symbol: str, prefix: str, *, partial_cancels: bool = False
) -> Iterator[tuple[int, Message]]:
    """An execution becomes the IOC that would have caused it. Unknown orders are left out."""
    known: dict[int, tuple[str, int]] = {}  # by order id: the token, and the order's size
    for number, (kind, order_id, shares, price, side) in enumerate(rows):
        token = f"{prefix}{number}"
        if kind == _ADD:
            known[order_id] = token, shares
            code = "B" if side > 0 else "S"
            yield number, ouch42.EnterOrder(token, code, shares, symbol, price, ouch42.MARKET_HOURS)
        elif order_id not in known:
            continue
        elif kind == _DELETE:
            yield number, ouch42.CancelOrder(known[order_id][0])
        elif kind == _EXECUTION:
            code = "S" if side > 0 else "B"
            yield number, ouch42.EnterOrder(token, code, shares, symbol, price, ouch42.IOC)
        elif kind == _PARTIAL_CANCEL and partial_cancels:
            token, size = known[order_id]
            known[order_id] = token, size - shares
            yield number, ouch42.CancelOrder(token, max(0, size - shares))
