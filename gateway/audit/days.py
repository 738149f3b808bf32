"""Finds and lists the days on disk, and gives the audit's readers what they share."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from engine.state.order import Order
from gateway.errors import GatewayError
from gateway.hours import local_time
from gateway.journal.batch_views import ends_the_day, view_batches
from gateway.journal.day import JOURNAL, SNAPSHOT, read_batches
from gateway.journal.snapshot import read_head
from gateway.text import Row, token_text
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import BeginDay, Command, Refused
from gateway.venue.record.notes import Configured, StampOrigin
from gateway.venue.recovery.reader import FactReader
from gateway.venue.venue import VenueCore


def day_rows(folders: list[Path]) -> list[Row]:
    """It reads no day through. One that cannot be read has a `problem`, and hides no other."""
    rows = []
    for folder in folders:
        row: Row = {
            "session": folder.name,
            "began": None,
            "ended": folder != folders[-1],  # a day begins only when the one before has ended
            "bytes": _size_of(folder),
            "ports": None,
            "symbols": None,
            "problem": "",
        }
        try:
            now, first, _ = beginning_of(folder)
            began = local_time(now, first.settings.venue.timezone).isoformat(timespec="seconds")
            row |= {"began": began, "ports": len(first.ports), "symbols": len(first.symbols)}
            # The newest may have, if the server stopped before it could begin the next.
            row["ended"] = row["ended"] or latest_of(folder)[2]
        except GatewayError as error:
            row["problem"] = str(error)
        rows.append(row)
    return rows


def _size_of(folder: Path) -> int:
    size = 0
    for file in folder.glob("*"):
        with suppress(FileNotFoundError):  # a running server renames its drafts
            size += file.stat().st_size
    return size


def beginning_of(folder: Path) -> tuple[int, Configured, bool]:
    """Its time, its first config, and whether another day came before it."""
    first = next(read_batches(folder), None)
    for note in first.notes if first else ():
        if first and isinstance(note, Configured):
            now, command = first.asked[0]
            carried = command.carried if isinstance(command, BeginDay) else ()
            return now, note, any(isinstance(each, StampOrigin) for each in carried)
    raise GatewayError(f"{folder / JOURNAL} has lost its first record")


def latest_of(folder: Path) -> tuple[int, Configured, bool]:
    """The time of its last command, its last config, and whether it has ended."""
    head = read_head(folder / SNAPSHOT)
    now, notes = (head.now, head.notes) if head else (0, [])
    configured = next((note for note in notes if isinstance(note, Configured)), None)
    for _, batch in view_batches(folder / JOURNAL, head.journal.size if head else 0):
        now, notes = batch.asked[-1][0], batch.notes
        for note in notes:
            configured = note if isinstance(note, Configured) else configured
    return now, configured or beginning_of(folder)[1], ends_the_day(notes)


def run_again(venue: VenueCore, asked: Iterable[tuple[int, Command]]) -> Batch:
    for now, command in asked:
        if venue.away_market.holds_back(command):  # an earlier release did not wait
            venue.away_market.awaited.clear()
        with suppress(Refused):
            venue.run(now, command)
    venue.reporter.new_legs.clear()
    return venue.drain() or Batch(venue.session, [], [], b"", [])


class DayReader(FactReader):
    """Use it in a `with`, or the day stays in memory."""

    def __init__(self) -> None:
        super().__init__(VenueCore())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.venue.dismantle()
        self.orders.clear()

    def read_all(self, batches: Iterable[Batch]) -> Self:
        for batch in batches:
            self.read(batch)
        return self

    def time(self, now: int | None = None) -> str:
        return self.venue.time_text(self.state.clock.now if now is None else now)

    def port_of(self, order: Order) -> str:
        return self.venue.ports[order.account.number].name

    def names_of(self, order: Order) -> Row:
        """The columns that say which order a row is of, as they are now."""
        return {
            "time": self.time(),
            "mpid": order.stamp.mpid,
            "port": self.port_of(order),
            "token": token_text(order.token),
            **self.venue.labels_of(order).row(),
            "symbol": order.security.symbol,
            "side": order.side.name.lower(),
        }

    def label(self, order: Order) -> str:
        return f"{token_text(self.venue.labels_of(order).client_id)!a} on {self.port_of(order)}"
