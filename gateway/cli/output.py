"""Tables for people and JSON for scripts."""

import csv
import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from gateway.cli import tables
from gateway.text import Row, printable

_OPTIONAL_IN_A_TRADE = (
    *("cross", "same_firm"),
    *("buy_token", "sell_token", "incoming", "buy_mpid", "sell_mpid"),
)
_LABEL_WIDTH = 17


def _terminal_width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], optional: Sequence[str] = ()
) -> None:
    """In a pipe it is never wrapped or cut short, so that it can be searched. A terminal gets the
    `optional` columns, the most useful first, only as far as they fit."""
    lines = [[printable(cell) for cell in row] for row in [headings, *rows]]
    columns = [tables.Column(name, cells) for name, *cells in zip(*lines, strict=True)]
    width = _terminal_width()
    for line in tables.whole(columns) if width is None else tables.fitted(columns, width, optional):
        print(line)


def print_records(records: Sequence[Mapping[str, object]], optional: Sequence[str] = ()) -> None:
    if records:
        print_table(list(records[0]), [list(record.values()) for record in records], optional)
    else:
        print("None.")


def print_trades(trades: Iterable[Row]) -> None:
    rows = [
        row | {port: row[port] or "(away)" for port in ("buy_port", "sell_port")} for row in trades
    ]
    if _terminal_width() is not None:  # leave the room to columns that say something
        rows = [{name: row[name] for name in row if name != "routed"} for row in rows]
    print_records(without_blank(rows, "broken", "cross", "same_firm"), _OPTIONAL_IN_A_TRADE)


def without_blank(rows: list[Row], *names: str) -> list[Row]:
    """For a terminal, leave out those of these columns in which no row has anything."""
    if _terminal_width() is None:
        return rows
    blank = {name for name in names if not any(row.get(name) for row in rows)}
    return [{name: row[name] for name in row if name not in blank} for row in rows]


def print_labelled(lines: Mapping[str, object]) -> None:
    for label, text in lines.items():
        print_wrapped(f"{label:{_LABEL_WIDTH}}{printable(text)}", indent=_LABEL_WIDTH)


def print_wrapped(text: str, indent: int = 0) -> None:
    """One line in a pipe. A terminal gets it broken between words."""
    width = _terminal_width()
    if width is not None and len(text) > width > indent:
        text = textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False)
    print(text)


def print_csv(
    columns: Sequence[str], records: Iterable[Mapping[str, object]], text_columns: tuple[str, ...]
) -> None:
    """Columns whose names end in one of `text_columns` stay text in a spreadsheet."""
    writer = csv.writer(sys.stdout, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for record in records:
        writer.writerow(
            _as_text(record[name]) if name.endswith(text_columns) else record[name]
            for name in columns
        )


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
