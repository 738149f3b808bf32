"""Reads LOBSTER message files, and maps their rows to OUCH 4.2."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gateway import limits
from gateway.errors import InputError
from gateway.sheet import Cells, Sheet, names_in, plain, whole_number
from protocol import ouch42
from protocol.layout import Message

_ADD, _PARTIAL_CANCEL, _DELETE, _EXECUTION, _LAST_TYPE = 1, 2, 3, 4, 7
_COLUMNS = ("time", "type", "order id", "shares", "price", "side")
_HEADINGS = ("time", "type|event", "id|ref", "size|shares|quantity|qty|vol", "price", "side|dir")
_NUMBERED_HEADING = re.compile(r"[a-z_ ]*(\d)", re.IGNORECASE)  # pandas writes 0, and R writes V1
_WANTED = f"a row is {', '.join(_COLUMNS)}"
_INTEGER = re.compile(r"[+-]?\d{1,18}", re.ASCII)
_LOWEST_CLEAR_PRICE = 10_000  # with decimals, a lower one may be in dollars

_TIME = re.compile(r"\d[-+\d.,:'\u2019\sETZAPM/]*", re.IGNORECASE)
_CLOCK = re.compile(r"(?:\d{4}-\d\d-\d\d[ T])?(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d*)?)", re.ASCII)
_SECONDS = re.compile(r"\d+([.,]\d*)?(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"(\d\d?)([.,'\u2019\s])(\d{3})(?!\2)[.,](\d*)")
_AMBIGUOUS = re.compile(r"[1-9]\d,\d{3}", re.ASCII)
_DAY_SECONDS = 24 * 3600
_ALLOWED_STEP_BACK_SECONDS = 1.0


class Row(NamedTuple):
    kind: int
    order_id: int
    shares: int
    price: int
    side: int
    time: float = 0.0  # seconds after midnight


def read_rows(path: Path, *, timed: bool = False) -> Iterator[Row]:
    """Times matter only when a file is played at its own speed, and are read only if `timed`."""
    sheet = Sheet(path, _begins_the_table, limits.REPLAY_BYTES, limits.REPLAY_LINES)
    named = _places_named_by(sheet.first)
    places = named or _places_in(sheet.first, sheet.delimiter)
    row = None
    for number, cells in sheet.rows() if sheet.first else ():
        # Files that were joined each have the header.
        if named and plain(cells[-1]) == sheet.first[-1] and _places_named_by(names_in(cells)):
            continue
        if row is None and _is_an_order_book(cells):
            raise InputError(
                f"{path} is LOBSTER's orderbook file, with prices and sizes; replay needs the"
                " message file that came with it"
            )
        try:
            earlier = (row.time if row else 0.0) if timed else None
            row = _row(cells, places, sheet.delimiter, earlier)
        except ValueError as error:
            raise sheet.bad_line(number, error) from None
        yield row
    if row is None:
        raise InputError(
            f"{path} has no rows of a LOBSTER message file; {_WANTED}, with commas between them"
        )


def _begins_the_table(cells: Cells) -> bool:
    numbers = [cell for cell in cells if _INTEGER.fullmatch(whole_number(cell, ","))]
    is_data = len(numbers) >= 3 and not cells[0].startswith("# ")
    is_damaged = len(cells) > 1 and _SECONDS.fullmatch(cells[0]) and _INTEGER.fullmatch(cells[-1])
    return is_data or bool(is_damaged or _places_named_by(cells))


def _is_an_order_book(cells: Cells) -> bool:
    """Each of its levels is an offer's price and size, and then a bid's."""
    cells = cells[len(cells) % 4 == 1 :]  # past an index
    prices = [cell.lstrip("-") for cell in cells[::2]]
    return bool(cells) and not len(cells) % 4 and all(p.isdigit() and len(p) > 2 for p in prices)


def _places_named_by(header: Cells) -> list[int]:
    digits = [match[1] if (match := _NUMBERED_HEADING.fullmatch(cell)) else "-" for cell in header]
    if run := re.match("-?(0123(45|$)|123456)", "".join(digits)):
        return list(range(run.start(1), run.start(1) + len(_COLUMNS)))
    places = [_place_of(name, header) for name in _HEADINGS]
    return places if min(places) >= 0 and len(set(places)) == len(places) else []


def _place_of(name: str, header: Cells) -> int:
    """-1 unless one column is plainly it: `Price` is, beside `Ask price`."""
    for pattern in rf"^(order|event)?[ _.]?({name})$", rf"(?<!s)({name})":
        places = [place for place, cell in enumerate(header) if re.search(pattern, cell, re.I)]
        if len(places) == 1:
            return places[0]
    return -1


def _places_in(first: Cells, delimiter: str) -> list[int]:
    """With no header. There may be an empty column, or a first one that numbers the rows."""
    filled = [place for place, cell in enumerate(first) if cell]
    usual = list(range(len(_COLUMNS)))
    for places in usual, filled[: len(usual)], filled[1 : len(usual) + 1]:
        with suppress(ValueError):
            _row(first, places, delimiter, None)
            return places
    return usual


def _row(cells: Cells, places: list[int], delimiter: str, earlier: float | None) -> Row:
    """`earlier` is the time of the row above, or None if times are not wanted."""
    if len(cells) <= max(places):
        raise ValueError(f"it has {len(cells)} of the {max(places) + 1} columns; {_WANTED}")
    time, *numbers = [cells[place] for place in places]
    if not _TIME.fullmatch(time) and not _TIME.fullmatch(time := plain(time)):
        raise ValueError(f"time {time[:40]!a} is not in seconds after midnight")
    try:
        kind, order_id, shares, price, side = map(int, numbers)
    except ValueError:
        kind, order_id, shares, price, side = (
            _formatted(column, plain(cell), delimiter)
            for column, cell in zip(_COLUMNS[1:], numbers, strict=True)
        )
    if not _ADD <= kind <= _LAST_TYPE:
        raise ValueError(f"type {numbers[0][:40]} is not from 1 to {_LAST_TYPE}")
    if kind <= _EXECUTION:
        if side not in (1, -1):
            raise ValueError(f"side {numbers[4][:40]} is not 1 (buy) or -1 (sell)")
        if not (0 < shares < 1 << 32 and 0 < price < 1 << 32):
            raise ValueError(f"shares {numbers[2][:40]} or price {numbers[3][:40]} is out of range")
    seconds = 0.0 if earlier is None else _next_time(time, earlier)
    return Row(kind, order_id, shares, price, side, seconds)


def _formatted(column: str, cell: str, delimiter: str) -> int:
    if _INTEGER.fullmatch(cell):
        return int(cell)
    bare = whole_number(cell, delimiter)
    if not _INTEGER.fullmatch(bare) or (column == "price" and 1 < int(bare) < _LOWEST_CLEAR_PRICE):
        unit = " of $0.0001" if column == "price" else ""
        raise ValueError(f"{column} {cell[:40]!a} must be a plain whole number{unit}")
    return int(bare)


def _next_time(cell: str, earlier: float) -> float:
    """Seconds after midnight, and never less than `earlier`."""
    seconds = _seconds(cell)
    if seconds is None or seconds > _DAY_SECONDS:
        raise ValueError(
            f"time {cell[:40]!a} is not plainly in seconds after midnight, such as 34200.5, or a"
            " time of day, such as 09:30:00.5; --speed needs one of those"
        )
    if seconds < earlier - _ALLOWED_STEP_BACK_SECONDS:
        raise ValueError(f"time {cell[:40]!a} is before the row above; --speed needs them in order")
    return max(seconds, earlier)


def _seconds(cell: str) -> float | None:
    if _SECONDS.fullmatch(cell) and not _AMBIGUOUS.fullmatch(cell):
        return float(cell.replace(",", "."))
    if clock := _CLOCK.fullmatch(cell):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1]}{grouped[3]}.{grouped[4]}")
    return None


def to_messages(
    rows: Iterable[Row], symbol: str, prefix: str, *, partial_cancels: bool = False
) -> Iterator[tuple[float, Message]]:
    """Each with its time. An execution becomes the IOC that would have caused it. Unknown orders
    are left out."""
    known: dict[int, tuple[str, int]] = {}  # by order id: the token, and the order's size
    for number, (kind, order_id, shares, price, side, time) in enumerate(rows):
        token = f"{prefix}{number}"
        if kind == _ADD:
            known[order_id] = token, shares
            code = "B" if side > 0 else "S"
            yield time, ouch42.EnterOrder(token, code, shares, symbol, price, ouch42.MARKET_HOURS)
        elif order_id not in known:
            continue
        elif kind == _DELETE:
            yield time, ouch42.CancelOrder(known[order_id][0])
        elif kind == _EXECUTION:
            code = "S" if side > 0 else "B"
            yield time, ouch42.EnterOrder(token, code, shares, symbol, price, ouch42.IOC)
        elif kind == _PARTIAL_CANCEL and partial_cancels:
            token, size = known[order_id]
            known[order_id] = token, size - shares
            yield time, ouch42.CancelOrder(token, max(0, size - shares))
