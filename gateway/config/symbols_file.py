"""Reads `venue.symbols_file`: Nasdaq's symbol directory, a spreadsheet's CSV, or a plain list."""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from gateway import limits
from gateway.config import keys, values
from gateway.errors import InputError
from gateway.sheet import SPREADSHEET_ERROR, Cells, Sheet, names_in, plain, whole_number
from gateway.textfile import require_regular_file
from protocol.prices import format_dollars

_LINES_BLAMED = 10
_MOST_BAD_LINES = 1000
_LAST_LINE = "file creation time"
_NO_SYMBOL = re.compile(r"[-\u2013\u2014]+|n/a", re.IGNORECASE)
_NO_VALUE = re.compile(r"\$? *[-\u2013\u2014]*|#?n[/.]?a\.?|<na>|nan|null|none|\\n", re.IGNORECASE)
_DATE = re.compile(r"\d\d?-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_TICKER = re.compile(r"[A-Z]{1,5}([./-][A-Z])?")
_UNNAMED_COLUMN = ("0", "V1", "column_0", "column_1")  # as pandas, R and Polars save a list
_NO_STOCK = re.compile(r"Cash|Money Market|Futures|FX")
_SUM = re.compile(r"(grand |sub)?totals?:?", re.IGNORECASE)

# How the tape, Nasdaq's screener and data vendors end a symbol, and how Nasdaq's protocols do.
_SUFFIXES = {
    r"(?:\^|-P)([A-Z])": r"-\1",  # a preferred share. XYZ-PR is of series R, and XYZ.PA in Paris
    r"(?:\$|[./ -]PR[./ -]?)([A-Z]?)": r"-\1",
    r"(?:[./ -]W[ST]|[./ ]W$)[./ -]?([A-Z]?)": r"+\1",  # a warrant
    r"[./ -]UN|[./ ]U": "=",  # a unit
    r"[./ -]RT|[./ ]R": "^",  # a right
    r"[/ ]([A-Z])": r".\1",  # a class
}
_SUFFIXED = re.compile(r"([A-Z]{1,5})([^A-Z].*)")
# On the tape, p marks a preferred share and r a right. `Cp` may be only CP in another case.
_SMALL_LETTER = re.compile(r"([A-Z]+)p([A-Z])|([A-Z]{2,})([pr])")

# Headings are matched in lower case, with only their letters. The best comes first: Nasdaq's
# protocols take its own symbology (ABR-D), and not that of its `Symbol` column (ABR$D).
_SYMBOL_HEADINGS = (
    "nasdaqsymbol",
    "(act|stock|ticker|trading|security)?symbols?",
    "(stock|holding)?tickers?",
    "sym|stock|security|instrument|code",
)
_LONGEST_LOOKALIKE = 5  # a heading as short as SYM may be a real symbol


def _price(cell: str, delimiter: str) -> str:
    """Without a spreadsheet's formatting, whether its decimal mark is a point or a comma."""
    bare = re.sub(r"^(US)?\$\s*|^USD\s*|\s*(\$|USD)$", "", cell).removeprefix("+")
    # A spreadsheet that groups digits with points parts its columns with semicolons or tabs.
    either = re.fullmatch(r"([1-9]\d{0,2})([.,])(\d{3})", bare)
    if either and (either[2] == "," or delimiter in ";\t"):
        raise ValueError(f"may mean {either[1]}{either[3]} or {either[1]}.{either[3]}0")
    if power := re.fullmatch(r"(\d[.,]\d+)(E[+-]?0?\d)", bare, re.IGNORECASE):
        exact = format(Decimal(power[1].replace(",", ".") + power[2]), "f")
        if len(exact.partition(".")[2]) < 2:
            raise ValueError("may have had its cents rounded away")
        return exact
    grouped = re.fullmatch(
        r"([1-9]\d{0,2}([\s'\u2019_.,])\d{3})((?!\2)[.,]\d+)?", "" if either else bare
    )
    if grouped:
        bare = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    return bare.replace(",", ".")


def _tier(cell: str, delimiter: str) -> str:
    return whole_number(re.sub(r"^t(ier)?\s*", "", cell, flags=re.IGNORECASE), delimiter)


class _Column(NamedTuple):
    headings: tuple[str, ...]
    tidy: Callable[[str, str], str]  # from a cell and the file's delimiter to what a config takes
    example: str


# By the key of `[symbols.NAME]` that each stands for, whose parser then checks the value.
_COLUMNS = {
    "round_lot": _Column(
        ("roundlots?(size|shares|qty|quantity)?", "(board)?lot(size)?"), whole_number, "100"
    ),
    "previous_close": _Column(
        ("(previous|prev|prior|last)(days?)?clos(e|ing)(price)?", "clos(e|ing)(price)?"),
        _price,
        "150.25",
    ),
    "luld_tier": _Column(("luldtier", "tier"), _tier, "1"),
}

# The keys that say how a symbol is listed. Each line reads only its best column, so a broker's
# `Exchange` never stands in for `Primary Exchange`. A later line's value wins.
_EXCHANGE = "exch(ange)?(short)?(name|code)?"
_ANY_VENUE = f"(stock|full)?{_EXCHANGE}|mic", "market"
_LISTING_HEADINGS = (
    ("listing_market", (f"(listing|primary){_EXCHANGE}", *_ANY_VENUE)),
    ("listing_market", ("listingmarket", "marketcategory")),
    ("test_issue", ("(is)?test(issue|symbol)",)),
    ("etp", ("(is)?etp(flag)?", "(is)?etf(flag)?")),
    ("financial_status", ("financialstatus",)),
)
# What a cell may have in place of ITCH's letter, or of true and false, in lower case and with only
# its letters and digits. The short ones are MICs, and Yahoo's and Bloomberg's codes.
_MARKET_NAMES: dict[str, object] = {
    "nasdaq(gs|globalselect|stock|nms)?|island|xnas|xngs|nms|uw": "Q",
    "nasdaq(gm|global)|xnms|ngm|uq": "G",
    "nasdaq(cm|capital)|xncm|ncm|ur": "S",
    "nyse|newyorkstock|xnys|nyq|un": "N",
    "nyse(american|mkt)|amex|xase|ase|ua": "A",
    "(nyse)?arca|arcx|pcx|up": "P",
    "nyse(texas|chicago)|xchi": "M",
    "(cboe)?(bats|bzx)(formerlyknownasbats)?|cboe|bts|uf": "Z",
    "iexg?|investors": "V",
    "(o?otc|pink|pnk|nonnms|nomarket|unlisted).*": "other",
}
_NAMES_END = "(market|exchange)?(inc|llc)?"
_FLAGS: dict[str, object] = {"y(es)?|t(rue)?|1": True, "no?|f(alse)?|0": False}
_WORDS = {"listing_market": _MARKET_NAMES, "test_issue": _FLAGS, "etp": _FLAGS}

_Row = tuple[int, str, Cells]  # its line's number, its symbol, and its cells


@dataclass
class SymbolsFile:
    symbols: dict[str, dict[str, Any]] = field(default_factory=dict)  # by symbol, as it is spelt
    respelled: dict[str, str] = field(default_factory=dict)  # from the file's name to the listed
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seems_cut_short: bool = False


def read_symbols(path: Path, has_day_rules: bool, as_written: Container[str]) -> SymbolsFile:
    """Without a schedule or protections, a column such as `Close` is as idle as any other."""
    try:
        require_regular_file(path)
        sheet = Sheet(path, _fit_as_header, limits.SYMBOLS_FILE_BYTES, limits.SYMBOLS_FILE_LINES)
        return _Reader(sheet, has_day_rules, as_written).read()
    except InputError as error:
        return SymbolsFile(problems=[str(error)])


class _Reader:
    def __init__(self, sheet: Sheet, has_day_rules: bool, as_written: Container[str]) -> None:
        self.sheet, self.path, self.delimiter = sheet, sheet.path, sheet.delimiter
        self.has_day_rules, self.as_written = has_day_rules, as_written
        self.found = SymbolsFile()
        self.header: Cells = []
        self.headings: list[str] = []
        self.symbol_places = [0]
        self.places: dict[str, int] = {}
        self.is_nasdaqs = False
        self.first_seen: dict[str, tuple[int, dict[str, Any]]] = {}
        self.rows_under: dict[tuple[str, ...], list[_Row]] = {}  # by the header's names
        self.rows: list[_Row] | None = None  # while there is a column for their listing

    def read(self) -> SymbolsFile:
        found, problems, has_ended = self.found, self.found.problems, False
        if above := _symbols_among(self.sheet.titles):
            raise InputError(
                f"{self.path} has symbols, such as {above[0]}, above the header"
                f" {self._shown(self.sheet.first)}; make it one table, with its header at the top"
            )
        for number, cells in self.sheet.rows(self._has_a_symbol):
            try:
                if _is_the_last_line(cells):
                    has_ended = True
                elif self._is_a_header(cells, has_ended):
                    self._take_header(cells)
                    has_ended = False
                else:
                    self._take_row(number, cells)
            except ValueError as error:
                problems.append(str(self.sheet.bad_line(number, error)))
            if len(problems) > _MOST_BAD_LINES:
                break
            if len(self.first_seen) > (most := limits.SYMBOLS_OR_PORTS_A_DAY):
                raise InputError(f"{self.path} has more than the limit of {most:,} symbols")
        for names, rows in self.rows_under.items():
            for key, place in _listing_columns(list(map(_heading, names))):
                self._take_column(key, place, list(names), rows)
        first, *others = found.symbols or [""]
        if first == "x" and not self.header and "".join(others).isupper():
            del found.symbols[first]  # R's header, since the list is in capitals
        if problems and not (found.symbols or self.header):  # one cause, and not one for each line
            del problems[1:]
        elif (more := len(problems) - _LINES_BLAMED) > 0:
            count = f"{'at least ' * (len(problems) > _MOST_BAD_LINES)}{more:,}"
            problems[_LINES_BLAMED:] = [f"{self.path} has {count} more bad lines"]
        if not (found.symbols or problems):
            problems.append(f"{self.path} has no symbols")
        has_ended |= any(_is_the_last_line(cells) for _, cells in self.sheet.footer)
        found.seems_cut_short = self.is_nasdaqs and not has_ended
        if found.seems_cut_short:
            found.warnings.append(
                f"{self.path} lacks the File Creation Time line that ends Nasdaq's files,"
                " so it may have been cut short"
            )
        found.warnings = list(dict.fromkeys(found.warnings))
        return found

    def _is_a_header(self, cells: Cells, has_ended: bool) -> bool:
        """Files may have been joined together."""
        if not self.header:
            return bool(self.sheet.first)
        return cells == self.header or (has_ended and _fit_as_header(names_in(cells)) > 0)

    def _has_a_symbol(self, cells: Cells) -> bool:
        """A company's name in the first column may be as long as a note."""
        later = [plain(cells[place]) for place in self.symbol_places if 0 < place < len(cells)]
        return not any(cells[len(self.header) :]) and any(
            re.fullmatch(r"[A-Za-z]\S{0,7}(?<![.:])", in_nasdaqs_spelling(cell)) for cell in later
        )

    def _take_header(self, cells: Cells) -> None:
        if cells == self.header:
            return
        self.header, self.places, names = cells, {}, names_in(cells)
        self.headings = headings = list(map(_heading, names))
        self.is_nasdaqs = self.delimiter == "|" and _is_a_directory(headings)
        listing = _listing_columns(headings)
        self.rows = self.rows_under.setdefault(tuple(names), []) if listing else None
        self.symbol_places = (
            _places_of(_SYMBOL_HEADINGS[:2], headings)
            or _places_of(_SYMBOL_HEADINGS, headings)
            or [len(cells) - 1]
        )
        for key, column in _COLUMNS.items():
            is_needed = self.has_day_rules or key == "round_lot"
            if places := _places_of(column.headings if is_needed else (_heading(key),), headings):
                self.places[key] = places[0]
            elif is_needed and (close := get_close_matches(_heading(key), headings, 1, 0.65)):
                self._warn_of_ignored(names[headings.index(close[0])], key)
        unread = set(headings) - {headings[place] for _, place in listing}
        for key in dict(_LISTING_HEADINGS):  # only a slip, since `Listing Date` is near too
            for heading in get_close_matches(_heading(key), unread, 1, 0.85):
                self._warn_of_ignored(names[headings.index(heading)], key)
        if "listing_market" not in dict(listing) and (places := _places_of(_ANY_VENUE, headings)):
            self._warn_of_ignored(names[places[0]], "listing_market")
        for place in *self.symbol_places[:1], *self.places.values():
            if headings.count(headings[place]) > 1:
                raise ValueError(f"two columns are named {names[place][:40]!a}; remove one")

    def _warn_of_ignored(self, name: str, key: str) -> None:
        self.found.warnings.append(
            f"{self.path}: the column {name[:40]!a} is ignored; if it is meant as {key}, name it so"
        )

    def _take_row(self, number: int, cells: Cells) -> None:
        if not self.header:  # a plain list may have a comment after a symbol
            cells = re.split(r"\s#(?:\s|$)", self.delimiter.join(cells))[0].split(self.delimiter)
        self._check_width(cells)
        cells += [""] * (len(self.header) - len(cells))
        if self._is_a_funds_cash(cells) or not (written := self._symbol_in(cells)):
            return
        try:
            symbol = values.symbol(written)
        except ValueError as error:
            fix = "correct it, or start the line with # to leave it out"
            raise ValueError(f"the symbol {written[:40]!a} {error}; {fix}") from None
        given = {key: plain(cells[place]) for key, place in self.places.items()}
        terms = {
            k: self._value(k, cell) for k, cell in given.items() if not _NO_VALUE.fullmatch(cell)
        }
        first_line, first_terms = self.first_seen.setdefault(symbol, (number, terms))
        if terms != first_terms:
            key = next(key for key in _COLUMNS if terms.get(key) != first_terms.get(key))
            raise ValueError(
                f"{symbol} has {key} {_show(key, terms)} here, and"
                f" {_show(key, first_terms)} on line {first_line}; remove one of the lines"
            )
        self.found.symbols[written] = first_terms  # the same for each spelling
        if self.rows is not None:
            self.rows.append((number, symbol, cells))

    def _take_column(self, key: str, place: int, names: Cells, rows: list[_Row]) -> None:
        """Whole or not at all: a broker's `Exchange` may be where its orders go."""
        name, is_nasdaqs = names[place], _is_a_directory(list(map(_heading, names)))
        meanings: dict[str, object] = {}  # by a cell's text
        said: dict[str, object] = {}  # by symbol
        flaws: list[InputError] = []
        for number, symbol, cells in rows:
            try:
                if (cell := cells[place]) not in meanings:
                    meanings[cell] = _meaning(key, _heading(name), plain(cell), is_nasdaqs)
                value = meanings[cell]
                if value is not None and said.setdefault(symbol, value) != value and not is_nasdaqs:
                    raise ValueError(f"is not what an earlier line has for {symbol}")
            except ValueError as error:
                flaws.append(self.sheet.bad_line(number, f"{key} {cell[:40]!a} {error}"))
                if len(flaws) > _MOST_BAD_LINES:
                    break
        if not flaws:
            for symbol, value in said.items():
                self.first_seen[symbol][1][key] = value
        elif _heading(name) == _heading(key) and not is_nasdaqs:
            self.found.problems += map(str, flaws)
        else:
            self.found.warnings.append(
                f"{flaws[0]}, so the whole column {name[:40]!a} is ignored; correct the cell, or"
                " rename the column if it means something else"
            )

    def _is_a_funds_cash(self, cells: Cells) -> bool:
        """iShares gives its cash and futures tickers, and some, such as USD, are also a stock's."""
        if "assetclass" not in self.headings:
            return False
        row = dict(zip(self.headings, cells, strict=False))
        is_no_stock = _NO_STOCK.match(row["assetclass"]) is not None
        return is_no_stock and row.get("sector") == "Cash and/or Derivatives"

    def _symbol_in(self, cells: Cells) -> str:
        """In Nasdaq's spelling. It is empty for a row that has none, such as a fund's cash."""
        for place in self.symbol_places:
            if written := plain(cells[place]):
                break
        else:
            if any("weight" in heading for heading in self.headings):
                return ""
            raise ValueError("the symbol is missing; fill it in, or remove the line")
        if _NO_SYMBOL.fullmatch(written) or (_SUM.fullmatch(written) and written.istitle()):
            return ""
        if SPREADSHEET_ERROR.fullmatch(written):
            raise ValueError(f"{written!a} is a spreadsheet's error; put the symbol in its place")
        if _DATE.fullmatch(written):
            raise ValueError(f"a spreadsheet has made a date of {written!a}; write it again")
        if _SUM.fullmatch(written) or not any(map(str.isalnum, written)):
            raise ValueError(f"{written[:40]!a} does not look like a symbol; remove the line")
        is_nasdaqs_own = self.headings[place : place + 1] == [_SYMBOL_HEADINGS[0]]
        if is_nasdaqs_own or written.upper() in self.as_written:
            return written
        if written.endswith("^") and "lastsale" in self.headings:  # elsewhere it is a right
            symbol = written[:-1] + "-"
        else:
            symbol = in_nasdaqs_spelling(written)
        if symbol != written:
            self.found.respelled[written.upper()] = symbol.upper()
        return symbol

    def _check_width(self, cells: Cells) -> None:
        width = len(self.header)
        if any(map(plain, filter(None, cells[width or 1 :]))):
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

    def _shown(self, cells: Cells) -> str:
        return ascii(self.delimiter.join(cells)[:60])


def _show(key: str, terms: dict[str, Any]) -> str:
    if key not in terms:
        return "blank"
    return format_dollars(terms[key]) if key == "previous_close" else str(terms[key])


def _meaning(key: str, heading: str, cell: str, is_nasdaqs: bool) -> object:
    """Of a cell that says how a symbol is listed. None if it is blank."""
    if _NO_VALUE.fullmatch(cell):
        return None
    word = re.sub(r"[\W_]", "", whole_number(cell, "").lower())
    for pattern, meaning in _WORDS.get(key, {}).items():
        if re.fullmatch(f"({pattern}){_NAMES_END}", word):
            return meaning
    if heading == "market":  # where P and S may be primary and secondary
        raise ValueError("is not the name of an exchange that lists US stocks")
    try:
        return keys.SYMBOL[key](cell)
    except ValueError:
        if is_nasdaqs and heading.endswith("exchange"):  # a new one must not stop the next start
            return "other"
        raise


def _listing_columns(headings: list[str]) -> list[tuple[str, int]]:
    if {"side", "action", "buysell"} & set(headings):  # of orders, and where each was sent
        headings = ["" if _places_of(_ANY_VENUE, [each]) else each for each in headings]
    return [(k, p) for k, patterns in _LISTING_HEADINGS for p in _places_of(patterns, headings)[:1]]


def _is_a_directory(headings: list[str]) -> bool:
    return {"testissue", "securityname"} <= set(headings)


def in_nasdaqs_spelling(written: str) -> str:
    if tape := _SMALL_LETTER.fullmatch(written):
        return f"{tape[1]}-{tape[2]}" if tape[1] else tape[3] + {"p": "-", "r": "^"}[tape[4]]
    if parts := _SUFFIXED.fullmatch(written.upper()):
        for theirs, nasdaqs in _SUFFIXES.items():
            if suffix := re.fullmatch(theirs, parts[2]):
                return parts[1] + suffix.expand(nasdaqs)
    return written


def _is_the_last_line(cells: Cells) -> bool:
    return next(filter(None, cells)).lstrip('"').lower().startswith(_LAST_LINE)


def _fit_as_header(cells: Cells) -> int:
    """A title may name a symbol too, as in `Symbols` or `Ticker,SPY`, but it names less else."""
    if cells[-1] in _UNNAMED_COLUMN and cells[:-1] in ([], [""]):  # perhaps after an index
        return 1
    if cells == ["", "x"]:  # as R saves a vector. Alone, x may be a symbol
        return 1
    headings = ["" if cell.endswith(":") else _heading(cell) for cell in cells]
    places = _places_of(_SYMBOL_HEADINGS, headings)
    if not places or (len(cells) == 1 and cells[0].startswith("#")):
        return 0
    name = cells[places[0]]
    has_another = any(_places_of(column.headings, headings) for column in _COLUMNS.values())
    if not (has_another or len(name) > _LONGEST_LOOKALIKE or name.istitle()):
        return 0
    words = [cell for cell in cells if any(map(str.isalpha, cell))]
    is_sure = has_another or bool(_places_of(_SYMBOL_HEADINGS[:-1], headings))
    alike = sum(word.isupper() == name.isupper() for word in words)
    return 2000 * (len(words) > 1) + 1000 * is_sure + alike


def _symbols_among(titles: list[Cells]) -> list[str]:
    """Those of a list, or of a table with another header, that was joined on above."""
    place = None
    for cells in titles:
        if place is not None and len(cells) > place and _TICKER.fullmatch(cells[place]):
            return [cells[place]]
        is_a_header = _fit_as_header(cells) and len({cell.isupper() for cell in cells if cell}) == 1
        places = _places_of(_SYMBOL_HEADINGS, list(map(_heading, cells))) if is_a_header else []
        place = places[0] if places else None
    alone = [cells[0] for cells in titles if _TICKER.fullmatch(cells[0]) and not any(cells[1:])]
    return alone if len(alone) > 1 else []  # one may be the fund's own


def _heading(cell: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", cell.lower())


def _places_of(patterns: tuple[str, ...], headings: list[str]) -> list[int]:
    return [
        place
        for pattern in patterns
        for place, heading in enumerate(headings)
        if re.fullmatch(pattern, heading)
    ]
