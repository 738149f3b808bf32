"""Finds a day's journal, and gives the audit's readers what they share."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from engine.state.order import Order
from gateway.errors import InputError
from gateway.journal.evidence import check_journal, check_no_day_is_missing
from gateway.journal.store import day_folders
from gateway.text import token_text
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import Command, Refused
from gateway.venue.recovery.reader import FactReader
from gateway.venue.venue import VenueCore


def find_days(data_dir: Path) -> list[Path]:
    folders = day_folders(data_dir)
    if not folders:
        raise InputError(f"there is no journal in {data_dir}")
    return folders


def find_day(data_dir: Path, session: str | None, *, check: bool = True) -> Path:
    """With `check`, it refuses a day of which a report could tell only a part."""
    days = {folder.name: folder for folder in find_days(data_dir)}
    if session is not None and session not in days:
        raise InputError(
            f"there is no day {session!a}; the latest are {', '.join(list(days)[-10:])}"
        )
    day = days[session or max(days)]
    if check:
        if session is None:
            check_no_day_is_missing(data_dir, list(days.values()))
        check_journal(day)
    return day


def run_again(venue: VenueCore, asked: Iterable[tuple[int, Command]]) -> Batch:
    for now, command in asked:
        if venue.away_market.holds_back(command):  # an earlier release did not wait
            venue.away_market.awaited.clear()
        with suppress(Refused):
            venue.run(now, command)
    venue.reporter.new_legs.clear()
    return venue.drain() or Batch(venue.session, [], [], b"", [])


class DayReader(FactReader):
    def __init__(self) -> None:
        super().__init__(VenueCore())

    def read_all(self, batches: Iterable[Batch]) -> Self:
        for batch in batches:
            self.read(batch)
        return self

    def time(self, now: int | None = None) -> str:
        return self.venue.time_text(self.state.clock.now if now is None else now)

    def port_of(self, order: Order) -> str:
        return self.venue.ports[order.account.number].name

    def label(self, order: Order) -> str:
        return f"{token_text(order.token)!a} on {self.port_of(order)}"
