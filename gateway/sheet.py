"""The one reader of files with rows and columns, as spreadsheets, scripts and people save them."""

import csv
import os
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, tee
from pathlib import Path
from typing import Any

from gateway import limits
from gateway.errors import InputError
from gateway.textfile import read_pieces

Cells = list[str]

SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|REF!|VALUE!|NULL!|NUM!|DIV/0!|ERROR!)")

_DELIMITERS = "|\t;,"
_MOST_NOTES = 100  # lines above a table, or below it
_MOST_COLUMNS = 256  # that a header can name
_LONGEST_VALUE = 80  # no more of a cell is looked at, which keeps every pattern quick
_LONGEST_CODE = 5  # such as Googl, which may be all that a last row has
_END = "\0"  # a last line that no file has
_WRAPPED = re.compile(r'=?"(.*)"|\'(.*?)\'?')  # as spreadsheets keep a cell from being converted
_NUMBER_OR_CODE = re.compile(r"(?![A-Z]{9})[^a-z ]+(?<!:)")  # and no caption, such as NOTES:
_OTHER_TEXT = {
    r"<(!doctype|html|\?xml|table)": "a web page or XML",
    r'\{\s*("|$)|\[\s*(["{\[]|$)': "JSON",
    r"\{\\rtf": "rich text",
    r"version https://git-lfs": "only Git LFS's pointer to a file",
}


class Sheet:
    """A table, without the titles above it, the notes below it, blank lines and comments.

    It begins at the first row to which `fit` gives its highest mark above 0, with whichever
    delimiter gave that. If there is no such row, `first` is empty and it begins at the top.
    """

    def __init__(
        self, path: Path, fit: Callable[[Cells], int], max_bytes: int, max_lines: int
    ) -> None:
        self.path = path
        self.footer: list[tuple[int, Cells]] = []  # once all rows have been read
        if os.path.isfile(path):  # a quick pass, to refuse at once what is past a limit
            for _ in self._blocks_of_lines(max_bytes, max_lines):
                pass
        lines, ahead = tee(chain.from_iterable(self._blocks_of_lines(max_bytes, max_lines)))
        top = dict(islice(((n, line) for n, line in enumerate(ahead) if line.strip()), _MOST_NOTES))
        sample = "\n".join(top.values())
        for start, what in _OTHER_TEXT.items():
            if re.match(start, sample.lstrip(), re.IGNORECASE | re.MULTILINE):
                raise InputError(f"{path} is {what}, and a CSV file is wanted")
        delimiters = sorted(_DELIMITERS, key=lambda d: (sample.count(d), d == ","), reverse=True)
        self.delimiter, self._skipped, best = delimiters[0], 0, 0
        self.first: Cells = []
        for number, line in top.items():
            for delimiter in [d for d in delimiters if d in line] or delimiters[:1]:
                cells = names_in(next(_split([line], delimiter)))
                if (mark := fit(cells)) > best:
                    self.delimiter, self._skipped, self.first, best = delimiter, number, cells, mark
        self.titles = [
            names_in(next(_split([line], self.delimiter)))
            for number, line in top.items()
            if number < self._skipped
        ]
        self._lines = chain(islice(lines, self._skipped, None), [_END])

    def rows(
        self, is_no_note: Callable[[Cells], bool] = lambda cells: False
    ) -> Iterator[tuple[int, Cells]]:
        """Each with its line's number, from `first` on."""
        held, last, has_prose = self.footer, 0, False
        for number, cells in self._records():
            # Notes are known to be a footer only when no more of the table follows.
            if last and len(held) < _MOST_NOTES and not _NUMBER_OR_CODE.fullmatch(cells[0]):
                is_apart = number > last + 1
                is_prose = self._is_prose(cells, is_apart)
                if (is_prose or self._is_a_caption(cells, is_apart)) and not is_no_note(cells):
                    has_prose |= is_prose
                    held.append((number, cells))
                    continue
            if held:
                yield from held
                held.clear()
            last, has_prose = number, False
            yield number, cells
        if not has_prose:
            yield from held
            held.clear()

    def bad_line(self, number: int, why: object) -> InputError:
        return InputError(f"{self.path}, line {number}: {why}")

    def _is_a_caption(self, cells: Cells, is_apart: bool) -> bool:
        """Such as `Disclaimer`, alone in its row of a wider table."""
        is_alone = len(self.first) > 1 and not any(cells[1:])
        return is_alone and not cells[0].islower() and (is_apart or len(cells[0]) > _LONGEST_CODE)

    def _is_prose(self, cells: Cells, is_apart: bool) -> bool:
        """It errs towards no, since a damaged last row must be reported and not passed over."""
        text = cells[0].partition(" #")[0]
        words = len(text.split())
        has_values = any(map(_NUMBER_OR_CODE.fullmatch, cells[1:]))
        if has_values and len(cells) >= len(self.first) and words < 10:
            return False
        is_written = not (text.isupper() or text.islower()) or text.endswith(".")
        is_long = words >= (2 if is_apart and len(self.first) > 1 else 6) or ": " in text
        return is_written and is_long

    def _records(self) -> Iterator[tuple[int, Cells]]:
        reader = _split(self._lines, self.delimiter)
        first = number = self._skipped + 1
        try:
            for record in reader:
                if record and record[-1].endswith(_END):
                    if record != [_END]:
                        raise csv.Error
                elif any(cells := list(map(str.strip, record))):
                    is_first = self.first and number == first
                    if is_first or not (cells[0].startswith(("#", "```")) and _is_a_comment(cells)):
                        yield number, cells
                number = first + reader.line_num
        except csv.Error:  # or a cell has passed csv's limit, which no one line can
            why = 'a quote (") is never closed; close it or remove it'
            raise self.bad_line(number, why) from None

    def _blocks_of_lines(self, max_bytes: int, max_lines: int) -> Iterator[list[str]]:
        count, rest = 0, ""
        for piece in read_pieces(self.path, max_bytes):
            lines = (rest + piece).split("\n")
            if len(lines[0]) > limits.LINE_CHARACTERS:  # no piece is longer, so nor are the others
                why = f"it is longer than the limit of {limits.LINE_CHARACTERS:,} characters"
                raise self.bad_line(count + 1, why)
            rest = lines.pop()
            if (count := count + len(lines)) > max_lines:
                raise InputError(f"{self.path} is longer than the limit of {max_lines:,} lines")
            yield lines
        yield [rest]


def plain(cell: str) -> str:
    """A cell that is to be used, without what a spreadsheet or a web page put round it."""
    cell = cell.replace("\u200b", "").strip()
    if len(cell) > _LONGEST_VALUE:
        return cell[:_LONGEST_VALUE] + "\N{HORIZONTAL ELLIPSIS}"  # which is part of no value
    wrapped = _WRAPPED.fullmatch(cell)
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else cell


def names_in(header: Cells) -> Cells:
    return list(map(plain, header[:_MOST_COLUMNS]))


def whole_number(cell: str, delimiter: str) -> str:
    """Without a spreadsheet's formatting. `1.000` may be 1 or 1000, so it is left to be refused."""
    power = re.fullmatch(r"(-?\d)[.,](\d+)E\+?0?(\d)", cell, re.IGNORECASE)
    if power and len(power[2]) >= (size := int(power[3])):  # or else digits have been rounded away
        cell = f"{power[1]}{power[2][:size]}.{power[2][size:].rstrip('0') or 0}"
    # A mark that comes twice, or before the other mark, can only be grouping digits.
    if grouped := re.fullmatch(r"(\d{1,3}([.,])\d{3})((?:\2\d{3})*)((?!\2)[.,]0+)?", cell):
        digits = (grouped[1] + grouped[3]).replace(grouped[2], "")
        cell = digits if grouped[3] or grouped[4] else cell
    grouping = r"[\s'\u2019_,]" if delimiter == "," else r"[\s'\u2019_]"
    bare = re.sub(rf"(?<=\d){grouping}(?=\d{{3}}(?!\d))", "", cell.removeprefix("+"))
    return re.sub(r"[.,](0{1,2}|0{4,})$", "", bare.replace("\N{MINUS SIGN}", "-"))


def _is_a_comment(cells: Cells) -> bool:
    is_too_narrow = cells[0].startswith("###") and not cells[0].strip("#") and any(cells[1:])
    return not (is_too_narrow or SPREADSHEET_ERROR.fullmatch(cells[0]))


def _split(lines: Iterable[str], delimiter: str) -> Any:
    # Nasdaq quotes nothing, so there a quote in a company's name is only a character.
    if delimiter == "|":
        return csv.reader(lines, delimiter=delimiter, quoting=csv.QUOTE_NONE)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
