"""Tables for people and JSON for scripts."""

import csv
import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice, zip_longest

from gateway.errors import InputError
from gateway.text import Row, printable

OPTIONAL_IN_A_TRADE = (
    *("agency_principal", "venue", "cross", "same_firm", "buy_client_id", "sell_client_id"),
    *("incoming", "buy_mpid", "sell_mpid", "buy_capacity", "sell_capacity"),
    *("buy_account", "sell_account", "buy_token", "sell_token", "routed"),
)
_LABEL_WIDTH = 17
_GAP = 2
_NARROWEST_PROSE = 24
_MOST_ROWS_TO_WRAP = 200  # rich takes milliseconds over each
_ROWS_IN_A_TABLE = 2000  # a longer report is several
# Columns whose names end in one of these stay text in a spreadsheet, even if they hold digits.
_TEXT_COLUMNS = ("token", "group", "port", "symbol", "client_id", "account")
_NUMBER_OR_TIME = re.compile(r"-?\d+(\.\d+)?|\d{4}-\d\d-\d\d(T[-+\d:.]+)?", re.ASCII)
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d(?:\.\d{3})?)\d*([-+]\d\d:\d\d)")


class _Column:
    def __init__(self, name: str, cells: Sequence[str]) -> None:
        self.name, self.cells = name, cells
        self.heading = [name]  # its lines

    @property
    def width(self) -> int:
        return max(map(len, [*self.heading, *self.cells]))

    def tighten(self) -> None:
        """Put the heading on two lines, and move into it a date and zone that all cells share."""
        times = [time for cell in self.cells if (time := _TIME.fullmatch(cell))]
        if len(times) == len(self.cells) and len({(time[1], time[3]) for time in times}) == 1:
            self.heading = [self.name, times[0][1], f"UTC{times[0][3]}"]
            self.cells = [time[2] for time in times]
        elif len(self.name) > max(map(len, self.cells), default=0):
            self.heading = re.split(r"(?<!what)_", self.name, maxsplit=1)  # not in what_if


def _terminal_width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], optional: Sequence[str] = ()
) -> None:
    """In a pipe it is never wrapped or cut short, so that it can be searched. A terminal gets the
    `optional` columns, the most useful first, only as far as they fit."""
    lines = [[printable(cell) for cell in row] for row in [headings, *rows]]
    columns = [_Column(name, cells) for name, *cells in zip(*lines, strict=True)]
    width = _terminal_width()
    if width is None or _width_of(columns) <= width:
        _print_a_line_a_row(columns)
        return
    for column in columns:
        column.tighten()
    kept = [column for column in columns if column.name not in optional]
    for column in [column for name in optional for column in columns if column.name == name]:
        if _width_of([*kept, column]) <= width:
            kept.append(column)
    kept.sort(key=columns.index)
    widest = max(kept, key=lambda column: column.width)
    can_spare = widest.width - _NARROWEST_PROSE if any(" " in c for c in widest.cells) else 0
    if len(lines) > _MOST_ROWS_TO_WRAP:
        _print_a_line_a_row(kept)
    elif _width_of(kept) - max(can_spare, 0) <= width:
        _print_fitted(kept, widest, width)
    else:
        _print_names_and_values(columns, width)
        return
    if left_out := [column.name for column in columns if column not in kept]:
        print_wrapped(f"No room for {', '.join(left_out)}. A pipe or --json has every column.")


def _width_of(columns: Sequence[_Column]) -> int:
    return sum(column.width + _GAP for column in columns) - _GAP


def _print_a_line_a_row(columns: Sequence[_Column]) -> None:
    widths = [column.width for column in columns]
    headings = zip_longest(*(column.heading for column in columns), fillvalue="")
    rows = zip(*(column.cells for column in columns), strict=True)
    for cells in [*headings, ["-" * width for width in widths], *rows]:
        print((" " * _GAP).join(map(str.ljust, cells, widths)).rstrip())


def _print_fitted(columns: Sequence[_Column], to_wrap: _Column, width: int) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text  # which, unlike a string, is never read as markup

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        heading = Text("\n".join(column.heading))
        table.add_column(heading, no_wrap=column is not to_wrap, overflow="fold")
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    Console(width=width, color_system=None).print(table)


def _print_names_and_values(columns: Sequence[_Column], width: int) -> None:
    from rich.columns import Columns
    from rich.console import Console
    from rich.text import Text

    console = Console(width=width, color_system=None)
    names = [" ".join(column.heading) for column in columns]
    if not columns[0].cells:
        print("None.")
    for row in zip(*(column.cells for column in columns), strict=True):
        fields = [f"{name}: {cell}" for name, cell in zip(names, row, strict=True) if cell]
        lines = [Text(line) for field in fields for line in textwrap.wrap(field, width)]
        console.print(Columns(lines, padding=(0, _GAP)), "")


def print_records(records: Sequence[Mapping[str, object]], optional: Sequence[str] = ()) -> None:
    if records:
        print_table(list(records[0]), [list(record.values()) for record in records], optional)
    else:
        print("None.")


def print_rows(rows: Sequence[Row], optional: Sequence[str]) -> None:
    """About orders or trades, as a report has them."""
    print_report(list(rows[0]) if rows else [], rows, False, False, optional=optional)


def print_labelled(lines: Mapping[str, object]) -> None:
    for label, text in lines.items():
        print_wrapped(f"{label:{_LABEL_WIDTH}}{printable(text)}", indent=_LABEL_WIDTH)


def print_wrapped(text: str, indent: int = 0) -> None:
    """One line in a pipe. A terminal gets it broken between words."""
    width = _terminal_width()
    if width is not None and len(text) > width > indent:
        text = textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False)
    print(text)


def print_report(
    columns: Sequence[str],
    rows: Iterable[Row],
    as_csv: bool,
    as_json: bool,
    title: str = "",
    optional: Sequence[str] = (),
) -> None:
    """It holds few rows at a time. `title` and `optional`, as in `print_table`, are for people."""
    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    if as_json:
        print_json_rows(rows)
        return
    rest = iter(rows)
    page = list(islice(rest, _ROWS_IN_A_TABLE))  # an error in these leaves nothing printed
    if as_csv:
        _print_csv(columns, chain(page, rest))
        return
    if title:
        print_wrapped(title)
    if not page:
        print("None.")
    while page:
        shown = _columns_for_people(columns, page)
        cells = [["" if row[name] is None else row[name] for name in shown] for row in page]
        print_table(shown, cells, [*optional, "session", "date"])
        if page := list(islice(rest, _ROWS_IN_A_TABLE)):
            print()


def _columns_for_people(columns: Sequence[str], rows: list[Row]) -> list[str]:
    """An order's own ID has its token's place. A terminal gets only columns that say something."""
    own_ids = {name: name.replace("token", "client_id") for name in columns if "token" in name}
    own_ids = {token: own_id for token, own_id in own_ids.items() if own_id in columns}
    swapped = own_ids | {own_id: token for token, own_id in own_ids.items()}

    def says_something(name: str) -> bool:
        if name in own_ids:
            return any(row[name] != row[own_ids[name]] for row in rows)
        return any(row[name] not in ("", None) and row[name] is not False for row in rows)

    names = [swapped.get(name, name) for name in columns]
    return names if _terminal_width() is None else list(filter(says_something, names))


def _print_csv(columns: Sequence[str], rows: Iterable[Row]) -> None:
    def cell(name: str, value: object) -> object:
        if not isinstance(value, str):
            return value
        is_text = name.endswith(_TEXT_COLUMNS) or not _NUMBER_OR_TIME.fullmatch(value)
        return _as_text(value) if is_text else value

    writer = csv.writer(sys.stdout, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([cell(name, row[name]) for name in columns] for row in rows)


def _as_text(value: object) -> str:
    # A spreadsheet that splits on semicolons would take what follows one for a new cell.
    text = printable(value).replace(";", "\\x3b")
    return text if not text or text[0].isalpha() else f"'{text}"


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_json_rows(rows: Iterable[Row]) -> None:
    """A list with a row on each line, for one that may be too long to hold as text."""
    separator = "["
    for row in rows:
        print(f"{separator}\n  {json.dumps(row)}", end="")
        separator = ","
    print("[]" if separator == "[" else "\n]")
