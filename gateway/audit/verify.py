"""Runs a day's commands again, and compares the result with what was stored."""

from itertools import islice
from pathlib import Path

from gateway import build
from gateway.audit.days import run_again
from gateway.journal.day import read_batches, verify_up_to_snapshot
from gateway.journal.records import Damaged
from gateway.journal.store import day_folders
from gateway.text import Row
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import BeginDay, Release, Restart
from gateway.venue.record.notes import DayState
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import Venue


def verify(day: Path) -> Row:
    """`difference` tells of damage, and `changed_rule` of a difference that is to be expected."""
    result: Row = {"session": day.name, "commands": 0, "messages": 0, "not_compared": 0}
    result |= {"releases": [], "changed_rule": None, "difference": None}
    try:
        verify_up_to_snapshot(day)
        _compare(day, result)
        if result["changed_rule"] or result["difference"]:
            _restored(day, None)  # the stored facts must be known to us, and fit together
    except Damaged as damage:
        result["difference"] = str(damage)
    except LookupError:
        result["difference"] = "its facts contradict each other"
    changed = "changed_rule" if result["changed_rule"] else "same"
    return result | {"verdict": "damaged" if result["difference"] else changed}


def _compare(day: Path, result: Row) -> None:
    has_a_later_day = any(other.name > day.name for other in day_folders(day.parent.parent))
    venue: Venue | None = Venue()  # None once it has parted from what was stored
    writer, ended = Release(), False
    for count, stored in enumerate(read_batches(day)):
        first = stored.asked[0][1]
        if isinstance(first, BeginDay | Restart):
            if count and first.release.rules != writer.rules:
                venue = _restored(day, count)  # as the release that took over did
            writer = first.release
            result["releases"] = list(dict.fromkeys([*result["releases"], writer.version]))
        ended = ended or any(isinstance(n, DayState) and n.ended for n in stored.notes)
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
    if has_a_later_day and not ended:
        result["difference"] = "a later day exists, but its journal stops before its end"


def _restored(day: Path, batches: int | None) -> Venue:
    restorer = Restorer(Venue())
    for batch in islice(read_batches(day), batches):
        restorer.read(batch)
    return restorer.venue


def _difference(venue: Venue, stored: Batch, again: Batch) -> str:
    if stored.said == again.said and stored.facts == again.facts:
        return ""
    when = f"in the batch of {venue.time_text(stored.asked[0][0])}"
    old, new = ({said.port_number: said.data for said in batch.said} for batch in (stored, again))
    for number in old | new:
        was, now = old.get(number, b""), new.get(number, b"")
        if was != now:
            at = next((i for i, (a, b) in enumerate(zip(was, now, strict=False)) if a != b), 0)
            near, name = slice(max(0, at - 24), at + 40), venue.ports[number].name
            return f"{when}, port {name} was sent {was[near]!r}, not {now[near]!r}"
    return f"{when}, the messages are the same but the orders' state is not"
