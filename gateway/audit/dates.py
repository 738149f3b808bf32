"""Which of the days on disk a date, a session or a range means.

A session is named for the date on which it began, often the evening before it traded. Its trading
date is that of its close. One that has no close has every date on which it ran.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

from engine.state.order import Order
from engine.state.terms import MINUTE, NEVER
from gateway.audit.days import DayReader, beginning_of, latest_of
from gateway.errors import GatewayError, InputError
from gateway.hours import EASTERN, local_time
from gateway.journal.day import read_batches
from gateway.journal.evidence import check_journal, check_no_day_is_missing
from gateway.journal.store import find_days
from gateway.text import quoted, some_of
from gateway.venue.record import facts
from gateway.venue.record.notes import Configured

_ONE_DAY = timedelta(days=1)
_HANDOVER = MINUTE  # at most, from the end of one session to the beginning of the next

Bound = date | Path | None  # one end of a range


@dataclass
class Dated:
    folder: Path
    first: date
    last: date
    has_a_close: bool = False
    latest_before: date = date.min  # the last date that an earlier session can have had
    earliest_after: date = date.max  # the first that a later one can have
    next_session: str = "9" * 10  # the highest name that the one after it can have
    follows_another: bool = False

    def __str__(self) -> str:
        until = f" to {self.last}" * (self.last != self.first)
        return f"{self.folder.name} ({self.first}{until})"


def dated(folder: Path, *, at_a_glance: bool = False) -> Dated:
    """A glance reads only the first record, so it does not see what happened later."""
    began, day, follows_another = beginning_of(folder)
    ended, day = (began, day) if at_a_glance else latest_of(folder)[:2]
    if has_a_close := day.closes_at != NEVER:
        first = last = _date_in(day, day.closes_at - 1)
    else:
        first, last = _date_in(day, began), _date_in(day, ended)
    handed_over = local_time(ended + _HANDOVER, day.settings.venue.timezone)
    return Dated(
        *(folder, first, last, has_a_close),
        latest_before=first - _ONE_DAY * (began - _HANDOVER < day.opens_at),
        earliest_after=last + _ONE_DAY * (ended >= day.closes_at),
        next_session=max(f"{handed_over:%Y%m%d}01", str(int(folder.name) + 1)),
        follows_another=follows_another,
    )


def _date_in(day: Configured, now: int) -> date:
    venue = day.settings.venue
    return local_time(now, EASTERN if venue.schedule else venue.timezone).date()


class _FirstOrder(DayReader):
    is_found = False

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        self.is_found |= kind == facts.ACCEPTED


def had_orders(folder: Path) -> bool:
    """Rejects do not count, since a client may send an order just after the close."""
    with _FirstOrder() as reader:
        for batch in read_batches(folder):
            reader.read(batch)
            if reader.is_found:
                return True
    check_journal(folder)  # or it may have lost them
    return False


def latest_with_orders(data_dir: Path) -> Dated:
    """Or the newest, if none had any."""
    folders = find_days(data_dir)
    check_no_day_is_missing(data_dir, folders)
    return dated(next(filter(had_orders, reversed(folders)), folders[-1]))


def earlier_that_date(day: Dated, folders: list[Path]) -> list[Path]:
    """The sessions before it that had its date too."""
    found = []
    with suppress(GatewayError):  # their damage is no concern of this day's
        for folder in reversed(folders[: folders.index(day.folder)]):
            if dated(folder).last < day.first:
                break
            found.append(folder)
    return found


def bound_of(text: str | None, data_dir: Path) -> Bound:
    if text is None:
        return None
    folders = {folder.name: folder for folder in find_days(data_dir)}
    if text in folders:
        return folders[text]
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            return date.fromisoformat(text)
    raise InputError(
        f"there is no day {quoted(text)}; give a date such as 2026-01-05, or a session."
        f" The latest are {', '.join(list(folders)[-10:])}"
    )


def days_between(data_dir: Path, first: Bound, last: Bound) -> list[Dated]:
    """Oldest first. It refuses a range of which the days on disk may be only a part."""
    if first and last and _is_after(first, last):
        raise InputError("the range goes backwards: --from is after --to")
    since = first if isinstance(first, date) else date.min
    until = last if isinstance(last, date) else date.max
    on_disk = find_days(data_dir)
    low = on_disk.index(first) if isinstance(first, Path) else 0
    high = on_disk.index(last) + 1 if isinstance(last, Path) else None
    near = _near(on_disk[low:high], since, until)
    oldest, newest = near[0], near[-1]
    if newest.folder == on_disk[-1] and high is None and newest.earliest_after <= until:
        check_no_day_is_missing(data_dir, on_disk)
        check_journal(newest.folder)
    gaps = [
        f"between sessions {before} and {after}"
        for before, after in pairwise(near)
        if before.next_session < after.folder.name
        and before.earliest_after <= until
        and since <= after.latest_before
    ]
    if oldest.folder == on_disk[0] and oldest.follows_another:
        gaps += [f"before session {oldest}"] * (date.min < since <= oldest.latest_before)
    if gaps:
        raise GatewayError(
            f"a day {gaps[0]} is not on disk; restore it, or choose sessions that are there"
        )
    if days := [day for day in near if day.first <= until and since <= day.last]:
        return days
    raise InputError(
        f"there is no trading day {f'on {since}' if since == until else 'in that range'};"
        f" the nearest on disk: {some_of([str(day) for day in near])}"
    )


def _is_after(first: date | Path, last: date | Path) -> bool:
    if isinstance(first, Path) and isinstance(last, Path):
        return first > last  # by name, since a test's clock may have gone back between them
    since = dated(first).first if isinstance(first, Path) else first
    return since > (dated(last).last if isinstance(last, Path) else last)


def _near(folders: list[Path], since: date, until: date) -> list[Dated]:
    """Those that may be in the range, and one more on each side. Only they are read through."""
    glances = [_dated_or_guessed(folder, folders, at_a_glance=True).first for folder in folders]
    low = next((at for at, day in enumerate(glances) if day >= since), len(folders))
    high = max((at for at, day in enumerate(glances) if day <= until), default=-1)
    return [_dated_or_guessed(each, folders) for each in folders[max(low - 1, 0) : high + 2]]


def _dated_or_guessed(folder: Path, folders: list[Path], *, at_a_glance: bool = False) -> Dated:
    """A damaged day spoils only a report that may need it: by its name, and the next one's."""
    try:
        return dated(folder, at_a_glance=at_a_glance)
    except GatewayError:
        with suppress(ValueError):
            first, *later = [date.fromisoformat(f.name[:8]) for f in folders if f >= folder][:2]
            return Dated(folder, first, later[0] if later else date.max)
        raise
