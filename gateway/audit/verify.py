"""Checks a day's files, runs its commands again, and compares the result with what was stored."""

from itertools import islice
from pathlib import Path

from gateway import build
from gateway.audit.dates import bound_of, days_between
from gateway.audit.days import run_again
from gateway.journal.acknowledged import read_acknowledged
from gateway.journal.batch_views import BatchView, ends_the_day, is_same, view_batches
from gateway.journal.day import JOURNAL
from gateway.journal.ended import has_ended
from gateway.journal.evidence import STOPS_SHORT, check_journal, check_no_day_is_missing
from gateway.journal.rebuild import damage_to_derived_files
from gateway.journal.records import Damaged, StorageError
from gateway.journal.store import day_folders, find_days
from gateway.text import Row
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import BeginDay, Release, Restart
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import VenueCore

_MEND = "{}. The journal is whole, so `ouchgate repair` can rebuild it"


def verify_days(data_dir: Path, day: str | None) -> list[Row]:
    """Oldest first."""
    if isinstance(bound := bound_of(day, data_dir), Path):
        return [verify(bound)]
    if bound is not None:
        return [verify(each.folder) for each in days_between(data_dir, bound, bound)]
    try:
        check_no_day_is_missing(data_dir, folders := day_folders(data_dir))
    except Damaged as damage:
        return [*map(verify, folders), _result(damage.path.name, str(damage))]
    *past, newest = find_days(data_dir)
    checked = [(verify(old), old.exists()) for old in past]  # `keep_days` may remove one meanwhile
    results = [*(result for result, is_stored in checked if is_stored), verify(newest)]
    try:
        read_acknowledged(data_dir)
    except StorageError as damage:
        if not results[-1]["difference"]:
            results[-1] |= {"difference": _MEND.format(damage), "verdict": "damaged"}
    return results


def verify(day: Path) -> Row:
    """`difference` tells of damage, and `changed_rule` of a difference that is to be expected."""
    result = _result(day.name, None)
    try:
        check_journal(day)
        _compare(day, result)
        if result["changed_rule"] or result["difference"]:
            _restored(day, None)  # the stored facts must be known to us, and fit together
        if not result["difference"] and (found := damage_to_derived_files(day)):
            result["difference"] = _MEND.format(found)
    except (StorageError, OSError) as damage:
        result["difference"] = str(damage)
    except LookupError:
        result["difference"] = "its facts contradict each other"
    changed = "changed_rule" if result["changed_rule"] else "same"
    return result | {"verdict": "damaged" if result["difference"] else changed}


def _result(session: str, difference: str | None) -> Row:
    result: Row = {"session": session, "commands": 0, "messages": 0, "not_compared": 0}
    return result | {
        "releases": [],
        "changed_rule": None,
        "difference": difference,
        "verdict": "damaged",
    }


def _compare(day: Path, result: Row) -> None:
    is_over = has_ended(day)
    venue: VenueCore | None = VenueCore()  # None once it has parted from what was stored
    writer, ended = Release(), False
    for count, (_, stored) in enumerate(view_batches(day / JOURNAL)):
        first = stored.asked[0][1]
        if isinstance(first, BeginDay | Restart):
            if count and first.release.rules != writer.rules:
                venue = _restored(day, count)  # as the release that took over did
            writer = first.release
            result["releases"] = list(dict.fromkeys([*result["releases"], writer.version]))
        ended = ended or ends_the_day(stored.notes)
        messages = sum(said.count for said in stored.said)
        difference = venue and _difference(venue, stored, run_again(venue, stored.asked))
        if difference and writer.rules == build.RULES:
            result["difference"] = difference
            return
        if difference:
            text = f"release {writer.version} had other rules: {difference}"
            venue, result["changed_rule"] = None, result["changed_rule"] or text
        if venue is None:
            result["not_compared"] += messages
        else:
            result["commands"] += len(stored.asked)
            result["messages"] += messages
    if is_over and not ended:  # a standby's part of a day can be served, but is not the whole day
        result["difference"] = STOPS_SHORT


def _restored(day: Path, batches: int | None) -> VenueCore:
    restorer = Restorer(VenueCore())
    for _, batch in islice(view_batches(day / JOURNAL), batches):
        batch.read_into(restorer)
    return restorer.venue


def _difference(venue: VenueCore, stored: BatchView, again: Batch) -> str:
    old = {said.port_number: said.data for said in stored.said}
    new = {said.port_number: said.data for said in again.said}
    for number in old | new:
        was, now = old.get(number, b""), new.get(number, b"")
        if not is_same(was, now):
            at = next((i for i, (a, b) in enumerate(zip(was, now, strict=False)) if a != b), 0)
            near, name = slice(max(0, at - 24), at + 40), venue.ports[number].name
            what = f"port {name} was sent {bytes(was[near])!r}, not {now[near]!r}"
            break
    else:
        same_counts = [said.count for said in stored.said] == [said.count for said in again.said]
        if same_counts and is_same(stored.facts, again.facts):
            return ""
        what = "the messages are the same but the orders' state is not"
    return f"in the batch of {venue.time_text(stored.asked[0][0])}, {what}"
