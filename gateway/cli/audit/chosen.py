"""The days that a report was asked for, read one at a time."""

import gc
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path

from gateway.audit.dates import (
    Dated,
    bound_of,
    days_between,
    earlier_that_date,
    had_orders,
    latest_with_orders,
)
from gateway.audit.days import latest_of
from gateway.errors import GatewayError
from gateway.journal.evidence import check_journal
from gateway.journal.store import find_days
from gateway.text import Row
from gateway.venue.operator import require

_LONG_RANGE = 10  # sessions


class ChosenDays(Iterator[Path]):
    COLUMNS = ("session", "date")  # which `rows` adds

    def __init__(self, data_dir: Path, first: str | None, last: str | None) -> None:
        since, until = bound_of(first, data_dir), bound_of(last, data_dir)
        is_given = since or until
        days = days_between(data_dir, since, until) if is_given else [latest_with_orders(data_dir)]
        self._days = days
        if hint := None if since else _left_out_before(days[0], data_dir, is_a_range=bool(until)):
            print(f"note: {hint}", file=sys.stderr)
        self._since = since if isinstance(since, date) else date.min
        self._until = until if isinstance(until, date) else date.max
        for day in self._with_progress("Checking"):
            check_journal(day.folder)
        self._left = self._with_progress("Reading")

    def __next__(self) -> Path:
        return next(self._left).folder

    @property
    def title(self) -> str:
        since = max(self._since, min(day.first for day in self._days))
        until = min(self._until, max(day.last for day in self._days))
        dates = f"Trading day {since}" if since == until else f"Trading days {since} to {until}"
        first, last = self._days[0].folder.name, self._days[-1].folder.name
        if first == last:
            return f"{dates}, session {first}."
        return f"{dates}, {len(self._days)} sessions from {first} to {last}."

    def require(self, mpid: str | None, port: str | None = None, symbol: str | None = None) -> None:
        """That one of the days knows each name. A day's last config lists all that it has had."""
        known: dict[str, set[str]] = {"MPID": set(), "port": set(), "symbol": set()}
        names = zip(known, (mpid, port, symbol), strict=True)
        wanted = {what: name for what, name in names if name is not None}
        for day in reversed(self._days):
            if all(name in known[what] for what, name in wanted.items()):
                return
            config = latest_of(day.folder)[1]
            ports = *config.settings.ports.values(), *config.former_ports.values()
            known["MPID"].update(*(each.mpids for each in ports), *config.former_firms.values())
            known["MPID"].update(config.settings.firms)
            known["port"].update(name for name, _ in config.ports)
            known["symbol"].update(config.symbols)
        for what, name in wanted.items():
            require(what, name, sorted(known[what]))

    def rows(self, rows_of: Callable[[Path], Iterable[Row]]) -> Iterator[Row]:
        """In a session with no close, a row has the date of its `time`, and may be out of range."""
        since, until = str(self._since), str(self._until)
        for day in self._left:
            for row in rows_of(day.folder):
                its_date = str(day.last) if day.has_a_close else row["time"][: len(since)]
                if since <= its_date <= until:
                    yield row | {"session": day.folder.name, "date": its_date}

    def _with_progress(self, verb: str) -> Iterator[Dated]:
        count = len(self._days)
        # The line is rewritten, unless rows are going to the same terminal.
        in_place = sys.stderr.isatty() and not (sys.stdout.isatty() and verb == "Reading")
        is_long = verb == "Reading" and count >= (2 if sys.stderr.isatty() else _LONG_RANGE)
        for number, day in enumerate(self._days, 1):
            line = f"{verb} session {day.folder.name}, {number} of {count}"
            if in_place or is_long:
                print(line, end="\r" if in_place else "\n", file=sys.stderr, flush=True)
            try:
                yield day
            finally:
                if in_place:
                    print(" " * len(line), end="\r", file=sys.stderr, flush=True)
            if number < count and verb == "Reading":
                gc.collect()  # a venue is full of cycles


def _left_out_before(first: Dated, data_dir: Path, *, is_a_range: bool) -> str:
    """For a report that was given no start, and so must not seem to be of more than it is."""
    folders = find_days(data_dir)
    if is_a_range:
        is_cut = first.follows_another and first.folder == folders[0]
        return f"the days before session {first} are no longer on disk" * is_cut
    with suppress(GatewayError):  # their damage is no concern of this report
        if any(map(had_orders, earlier_that_date(first, folders))):
            return f"{first.first} had earlier sessions too; `--day {first.first}` reads them all"
    return ""
