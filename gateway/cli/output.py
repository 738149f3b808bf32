"""Tables for people and JSON for scripts."""

import csv
import json
import sys
from collections.abc import Iterable, Mapping, Sequence

from gateway.text import printable


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Never wrapped or cut short, so that it can be searched and pasted."""
    lines = [[printable(cell) for cell in row] for row in [headings, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def print_records(records: Sequence[Mapping[str, object]]) -> None:
    if records:
        print_table(list(records[0]), [list(record.values()) for record in records])
    else:
        print("None.")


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
