"""Reads `venue.symbols_file`: Nasdaq's symbol directory, a spreadsheet's CSV, or a plain list."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from gateway.config import keys, values
from gateway.errors import InputError
from gateway.textfile import read_regular_file
from protocol.prices import format_dollars

_MAX_BYTES = 32 * 1024 * 1024
_MAX_PROBLEMS = 10
_TITLE_LINES = 20  # that may stand above the header
_DELIMITERS = "|\t;,"
_LAST_LINE = "file creation time"
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|REF!|VALUE!|NULL!|DIV/0!|ERROR!)")
_DATE = re.compile(r"\d\d?-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_SUM = re.compile(r"(grand |sub)?totals?:?", re.IGNORECASE)
_WRAPPED = re.compile(r'=?"(.*)"|\'(.*?)\'?')  # as spreadsheets keep a cell from being converted

# Headings are matched in lower case, with only their letters. The best comes first: Nasdaq's
# protocols take its own symbology (ABR-D), and not that of its `Symbol` column (ABR$D).
_SYMBOL_HEADINGS = (
    "nasdaqsymbol",
    "(act|stock|ticker|trading|security)?symbols?",
    "(stock)?tickers?",
    "sym|stock|security|instrument|code",
)
_LONGEST_LOOKALIKE = 5  # a heading as short as SYM may be a real symbol


def _whole_number(cell: str, delimiter: str) -> str:
    """Without a spreadsheet's formatting. `1.000` may be 1 or 1000, so it is left to be refused."""
    power = re.fullmatch(r"(\d)[.,](\d+)E\+?0?(\d)", cell, re.IGNORECASE)
    if power and len(power[2]) >= (size := int(power[3])):  # or else digits have been rounded away
        cell = f"{power[1]}{power[2][:size]}.{power[2][size:].rstrip('0') or 0}"
    grouping = r"[\s'\u2019_,]" if delimiter == "," else r"[\s'\u2019_]"
    plain = re.sub(rf"(?<=\d){grouping}(?=\d{{3}}(?!\d))", "", cell.removeprefix("+"))
    return re.sub(r"[.,](0{1,2}|0{4,})$", "", plain)


def _price(cell: str, delimiter: str) -> str:
    """Without a spreadsheet's formatting, whether its decimal mark is a point or a comma."""
    plain = re.sub(r"^(US)?\$\s*|^USD\s*|\s*(\$|USD)$", "", cell).removeprefix("+")
    # A spreadsheet that groups digits with points parts its columns with semicolons or tabs.
    either = re.fullmatch(r"([1-9]\d{0,2})([.,])(\d{3})", plain)
    if either and (either[2] == "," or delimiter in ";\t"):
        raise ValueError(f"may mean {either[1]}{either[3]} or {either[1]}.{either[3]}0")
    if power := re.fullmatch(r"(\d[.,]\d+)(E[+-]?0?\d)", plain, re.IGNORECASE):
        exact = format(Decimal(power[1].replace(",", ".") + power[2]), "f")
        if len(exact.partition(".")[2]) < 2:
            raise ValueError("may have had its cents rounded away")
        return exact
    grouped = re.fullmatch(
        r"([1-9]\d{0,2}([\s'\u2019_.,])\d{3})((?!\2)[.,]\d+)?", "" if either else plain
    )
    if grouped:
        plain = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    return plain.replace(",", ".")


def _tier(cell: str, delimiter: str) -> str:
    return _whole_number(re.sub(r"^t(ier)?\s*", "", cell, flags=re.IGNORECASE), delimiter)


class _Column(NamedTuple):
    headings: tuple[str, ...]
    tidy: Callable[[str, str], str]  # from a cell and the file's delimiter to what a config takes
    example: str


# By the key of `[symbols.NAME]` that each stands for, whose parser then checks the value.
_COLUMNS = {
    "round_lot": _Column(
        ("roundlots?(size|shares|qty|quantity)?", "(board)?lot(size)?"), _whole_number, "100"
    ),
    "previous_close": _Column(
        ("(previous|prev|prior|last)(days?)?clos(e|ing)(price)?", "clos(e|ing)(price)?"),
        _price,
        "150.25",
    ),
    "luld_tier": _Column(("luldtier", "tier"), _tier, "1"),
}


@dataclass
class SymbolsFile:
    symbols: dict[str, dict[str, Any]] = field(default_factory=dict)  # by symbol, as it is spelt
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seems_cut_short: bool = False


def read_symbols(path: Path, has_day_rules: bool) -> SymbolsFile:
    """Without a schedule or protections, a column such as `Close` is as idle as any other."""
    try:
        text = read_regular_file(path, _MAX_BYTES)
    except InputError as error:
        return SymbolsFile(problems=[str(error)])
    if "\0" in text:
        return SymbolsFile(problems=[f"{path} is not text; unpack it, or save it as CSV"])
    return _Reader(path, text.split("\n"), has_day_rules).read()


class _Reader:
    def __init__(self, path: Path, lines: list[str], has_day_rules: bool) -> None:
        self.path = path
        self.has_day_rules = has_day_rules
        self.lines = lines
        self.found = SymbolsFile()
        self.start, self.delimiter = _find_header(lines)
        self.header: list[str] = []
        self.symbol_places = [0]
        self.places: dict[str, int] = {}
        self.is_nasdaqs = False
        self.first_seen: dict[str, tuple[int, dict[str, Any]]] = {}

    def read(self) -> SymbolsFile:
        found, has_ended = self.found, False
        for number, cells in self._rows():
            try:
                if next(filter(None, cells)).lower().startswith(_LAST_LINE):
                    has_ended = True
                elif number == self.start or self._is_another_header(cells, has_ended):
                    self._take_header(cells)
                    has_ended = False
                elif not cells[0].startswith("#") or _SPREADSHEET_ERROR.fullmatch(cells[0]):
                    self._take_row(number, cells)
            except ValueError as error:
                self._refuse(number, str(error))
        if (more := len(found.problems) - _MAX_PROBLEMS) > 0:
            found.problems[_MAX_PROBLEMS:] = [f"{self.path} has {more:,} more bad lines"]
        if not (found.symbols or found.problems):
            found.problems.append(f"{self.path} has no symbols")
        found.seems_cut_short = self.is_nasdaqs and not has_ended
        if found.seems_cut_short:
            found.warnings.append(
                f"{self.path} lacks the File Creation Time line that ends Nasdaq's files,"
                " so it may have been cut short"
            )
        if preferred := next((symbol for symbol in found.symbols if "$" in symbol), None):
            found.warnings.append(
                f"{self.path} has symbols such as {preferred}, which Nasdaq's protocols write with"
                " a dash; a column named NASDAQ Symbol is used if there is one"
            )
        return found

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Those that are not empty, each with its line's number."""
        skipped = max(0, self.start - 1)
        lines = [*self.lines[skipped:], ""]  # only an open quote draws in this last line
        if not self.start:
            lines = [re.sub(r"(^|\s)#(\s.*|$)", "", line) for line in lines]
        reader = _split(lines, self.delimiter)
        number = skipped + 1
        try:
            for record in reader:
                if reader.line_num == len(lines) and record:
                    self._refuse(number, 'a quote (") is never closed; close it or remove it')
                elif any(cells := list(map(_plain, record))):
                    yield number, cells
                number = skipped + reader.line_num + 1
        except csv.Error as error:
            self._refuse(number, f'{error}; is a quote (") never closed?')

    def _is_another_header(self, cells: list[str], has_ended: bool) -> bool:
        """Files may have been joined together."""
        return cells == self.header or (has_ended and _is_header(cells))

    def _take_header(self, cells: list[str]) -> None:
        headings = list(map(_heading, cells))
        self.header, self.places = cells, {}
        self.is_nasdaqs = self.delimiter == "|" and {"testissue", "securityname"} <= set(headings)
        self.symbol_places = _places_of(_SYMBOL_HEADINGS[:2], headings) or _places_of(
            _SYMBOL_HEADINGS, headings
        )
        for key, column in _COLUMNS.items():
            is_needed = self.has_day_rules or key == "round_lot"
            if places := _places_of(column.headings if is_needed else (_heading(key),), headings):
                self.places[key] = places[0]
            elif is_needed and (close := get_close_matches(_heading(key), headings, 1, 0.65)):
                self.found.warnings.append(
                    f"{self.path}: the column {cells[headings.index(close[0])][:40]!a} is ignored;"
                    f" if it is meant as {key}, name it so"
                )
        for place in self.symbol_places[0], *self.places.values():
            if headings.count(headings[place]) > 1:
                raise ValueError(f"two columns are named {cells[place][:40]!a}; remove one")

    def _take_row(self, number: int, cells: list[str]) -> None:
        self._check_width(cells)
        cells += [""] * (len(self.header) - len(cells))
        written = next(filter(None, (cells[place] for place in self.symbol_places)), "")
        if not written:
            raise ValueError("the symbol is missing; fill it in, or remove the line")
        if _SPREADSHEET_ERROR.fullmatch(written):
            raise ValueError(f"{written!a} is a spreadsheet's error; put the symbol in its place")
        if _DATE.fullmatch(written):
            raise ValueError(f"a spreadsheet has made a date of {written!a}; write it again")
        if _SUM.fullmatch(written) or not any(map(str.isalnum, written)):
            raise ValueError(f"{written[:40]!a} does not look like a symbol; remove the line")
        try:
            symbol = values.symbol(written)
        except ValueError as error:
            fix = "correct it, or start the line with # to leave it out"
            raise ValueError(f"the symbol {written[:40]!a} {error}; {fix}") from None
        terms = {key: self._value(key, cells[at]) for key, at in self.places.items() if cells[at]}
        first_line, first_terms = self.first_seen.setdefault(symbol, (number, terms))
        if terms != first_terms:
            key = next(key for key in _COLUMNS if terms.get(key) != first_terms.get(key))
            raise ValueError(
                f"{symbol} has {key} {_show(key, terms)} here, and"
                f" {_show(key, first_terms)} on line {first_line}; remove one of the lines"
            )
        self.found.symbols[written] = terms

    def _check_width(self, cells: list[str]) -> None:
        width = len(self.header)
        if any(cells[width or 1 :]):
            fix = f"the header has {width}; put quotes round a value that holds {self.delimiter!a}"
            if not width:
                fix = "there is no header; give one symbol a line, or start with symbol,round_lot"
            raise ValueError(f"{self._shown(cells)} has {len(cells)} columns, but {fix}")
        if self.is_nasdaqs and len(cells) < width - (not self.header[-1]):
            raise ValueError(
                f"{self._shown(cells)} has {len(cells)} of the header's {width} columns;"
                " if the file was cut short, fetch it again"
            )

    def _value(self, key: str, cell: str) -> Any:
        column = _COLUMNS[key]
        try:
            return keys.SYMBOL[key](column.tidy(cell, self.delimiter))
        except ValueError as error:
            fix = f"write it plainly, such as {column.example}, or leave it blank for the default"
            raise ValueError(f"{key} {cell[:40]!a} {error}; {fix}") from None

    def _shown(self, cells: list[str]) -> str:
        return ascii(self.delimiter.join(cells)[:60])

    def _refuse(self, number: int, why: str) -> None:
        self.found.problems.append(f"{self.path}, line {number}: {why}")


def _show(key: str, terms: dict[str, Any]) -> str:
    if key not in terms:
        return "blank"
    return format_dollars(terms[key]) if key == "previous_close" else str(terms[key])


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The header's line number, or 0 if there is none; and the delimiter."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    found = 0, _commonest_delimiter(lines)
    for number, line in filled[:_TITLE_LINES]:
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = list(map(_plain, next(_split([line[:10_000]], delimiter))))
            is_comment = line.lstrip().startswith("#") and len(cells) == 1
            if _is_header(cells) and not is_comment:
                found = number, delimiter if delimiter in line else _commonest_delimiter(lines)
                if sum(map(bool, cells)) > 1:  # one cell may be a title, such as "Symbols"
                    return found
                break
        else:
            if found[0]:
                break
    return found


def _commonest_delimiter(lines: list[str]) -> str:
    sample = "".join(line for line in lines[:200] if not line.startswith("#"))
    return max(reversed(_DELIMITERS), key=sample.count)


def _is_header(cells: list[str]) -> bool:
    headings = list(map(_heading, cells))
    names = [cells[place] for place in _places_of(_SYMBOL_HEADINGS, headings)]
    is_plainly_a_heading = any(len(n) > _LONGEST_LOOKALIKE or n.istitle() for n in names)
    has_another = any(_places_of(column.headings, headings) for column in _COLUMNS.values())
    return bool(names) and (is_plainly_a_heading or has_another)


def _split(lines: list[str], delimiter: str) -> Any:
    # Nasdaq quotes nothing, so there a quote in a company's name is only a character.
    if delimiter == "|":
        return csv.reader(lines, delimiter=delimiter, quoting=csv.QUOTE_NONE)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _plain(cell: str) -> str:
    cell = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    wrapped = _WRAPPED.fullmatch(cell)
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else cell


def _heading(cell: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", cell.lower())


def _places_of(patterns: tuple[str, ...], headings: list[str]) -> list[int]:
    return [
        place
        for pattern in patterns
        for place, heading in enumerate(headings)
        if re.fullmatch(pattern, heading)
    ]
