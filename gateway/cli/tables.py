"""Lays a table out as lines: whole, or to fit a terminal."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

_GAP = "  "
_NARROWEST_PROSE = 24
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d(?:\.\d{3})?)\d*([-+]\d\d:\d\d)")


class Column:
    def __init__(self, name: str, cells: Sequence[str]) -> None:
        self.name = name
        self.heading = [name]  # its lines
        self.cells = cells
        self._measure()

    def tighten(self) -> None:
        """Put the heading on two lines, and move into it a date and zone that all cells share."""
        times = [time for cell in self.cells if (time := _TIME.fullmatch(cell))]
        if len(times) == len(self.cells) and len({(time[1], time[3]) for time in times}) == 1:
            self.heading = [self.name, times[0][1], f"UTC{times[0][3]}"]
            self.cells = [time[2] for time in times]
        elif len(self.name) > max(map(len, self.cells), default=0):
            self.heading = self.name.split("_", 1)
        self._measure()

    def _measure(self) -> None:
        self.width = max(map(len, [*self.heading, *self.cells]))


def whole(columns: Sequence[Column]) -> Iterator[str]:
    def line(cells: Sequence[str]) -> str:
        return _GAP.join(map(str.ljust, cells, widths)).rstrip()

    widths = [column.width for column in columns]
    headings = zip_longest(*(reversed(column.heading) for column in columns), fillvalue="")
    yield from map(line, reversed(list(headings)))
    yield line(["-" * width for width in widths])
    for row in zip(*(column.cells for column in columns), strict=True):
        cells = [
            textwrap.wrap(cell, width, break_on_hyphens=False) if len(cell) > width else [cell]
            for cell, width in zip(row, widths, strict=True)
        ]
        yield from map(line, zip_longest(*cells, fillvalue=""))


def fitted(columns: Sequence[Column], width: int, optional: Sequence[str]) -> Iterator[str]:
    """`optional` names the columns that may be left out, the most useful first."""
    if _width_of(columns) > width:
        for column in columns:
            column.tighten()
    kept = [column for column in columns if column.name not in optional]
    for column in [column for name in optional for column in columns if column.name == name]:
        if _width_of([*kept, column]) <= width:
            kept.append(column)
    if _width_of(kept) > width and not _wrap_prose(kept, width):
        yield from _paragraphs(columns, width)
        return
    yield from whole([column for column in columns if column in kept])
    if left_out := [column.name for column in columns if column not in kept]:
        note = f"No room for {', '.join(left_out)}. A pipe or --json has every column."
        yield from textwrap.wrap(note, width)


def _width_of(columns: Sequence[Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)


def _wrap_prose(columns: Sequence[Column], width: int) -> bool:
    """Narrow the widest column, if it holds words and that is enough."""
    widest = max(columns, key=lambda column: column.width)
    room = width - (_width_of(columns) - widest.width)
    if room < _NARROWEST_PROSE or not any(" " in cell for cell in widest.cells):
        return False
    widest.width = room
    return True


def _paragraphs(columns: Sequence[Column], width: int) -> Iterator[str]:
    """Each row as names and values, for a table that cannot be made to fit."""
    names = [" ".join(column.heading) for column in columns]
    if not columns[0].cells:
        yield "None."
    for row in zip(*(column.cells for column in columns), strict=True):
        lines = [f"{names[0]}: {row[0]}"]
        for field in [f"{n}: {cell}" for n, cell in zip(names[1:], row[1:], strict=True) if cell]:
            if len(lines[-1] + _GAP + field) > width:
                lines.append(_GAP)
            lines[-1] += _GAP + field
        for line in lines:
            yield from textwrap.wrap(line, width, subsequent_indent=2 * _GAP)
