"""Who changed what, when and why: the operator's actions, and the config's revisions."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from gateway.audit.describe import describe_action
from gateway.config.difference import difference
from gateway.config.settings import Settings
from gateway.errors import InputError
from gateway.hours import local_time
from gateway.journal.batch_views import view_batches
from gateway.journal.day import JOURNAL
from gateway.text import Row, some_of
from gateway.venue.record import commands
from gateway.venue.record.notes import Configured, Signed

ACTION_COLUMNS = ["time", "action", "user", "reason"]
REVISION_COLUMNS = ["revision", "time", "user", "reason", "source", "changes", "session"]
_Change = commands.Action | commands.Configure | commands.BeginDay
_BY_THE_CLOCK = commands.EndDay(by_operator=False)


class Revision(NamedTuple):
    row: Row
    settings: Settings


def operator_actions(day: Path) -> Iterator[Row]:
    for command, _, row in _changes(day):
        if not isinstance(command, commands.BeginDay):
            yield _in_order(row | {"action": describe_action(command)}, ACTION_COLUMNS)


def revisions(days: Iterable[Path]) -> Iterator[Revision]:
    """The first is the one that was in force when the first day began."""
    before: Settings | None = None
    for day in days:
        for command, configured, row in _changes(day):
            settings = configured.settings
            if isinstance(command, commands.Configure):
                row |= {"source": command.source, "changes": list(command.changes)}
            elif isinstance(command, commands.BeginDay) and settings != before:
                changes = () if before is None else difference(before, settings)
                row |= {"source": "in force as the day began", "changes": list(changes)}
            else:
                continue
            before = settings
            row["revision"] = configured.revision
            yield Revision(_in_order(row, REVISION_COLUMNS), settings)


def revision_numbered(number: int, days: Iterable[Path]) -> Revision:
    found: list[Revision] = []
    known = set()
    for each in revisions(days):
        known.add(each.row["revision"])
        if each.row["revision"] == number and all(each.settings != f.settings for f in found):
            found.append(each)
    if not found:
        raise InputError(
            f"there is no revision {number}; they go from {min(known)} to {max(known)}"
        )
    if len(found) > 1:  # the first releases counted from 1 each day
        sessions = some_of([each.row["session"] for each in found])
        raise InputError(f"several days have a revision {number}; give --day one of {sessions}")
    return found[0]


def _changes(day: Path) -> Iterator[tuple[_Change, Configured, Row]]:
    """Each with the config that is in force after it. No order need be read."""
    for _, batch in view_batches(day / JOURNAL):
        signed = Signed()
        for note in batch.notes:
            if isinstance(note, Configured):
                configured = note
            elif isinstance(note, Signed):
                signed = note
        for now, command in batch.asked:
            if isinstance(command, _Change) and command != _BY_THE_CLOCK:
                moment = local_time(now, configured.settings.venue.timezone)
                row = {"time": moment.isoformat(timespec="microseconds"), "session": day.name}
                yield command, configured, row | {"user": signed.user, "reason": signed.reason}


def _in_order(row: Row, columns: list[str]) -> Row:
    return {name: row[name] for name in columns}
