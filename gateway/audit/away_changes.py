"""Finds the routed fill that an away venue has broken or corrected.

The server keeps no list of trades, so the journal is searched. That is done in a process of its
own, since a thread would share the interpreter with trading.
"""

import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import trio
from msgspec import msgpack
from msgspec.structs import replace

from gateway.audit.reports import break_in
from gateway.errors import GatewayError
from gateway.journal.day import read_batches
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import BreakTrade, DropAwayChange
from gateway.venue.record.notes import AwayChange, RoutedFill

Outcome = BreakTrade | DropAwayChange

_ROOT = str(Path(__file__).absolute().parents[2])  # this copy of ouchgate, whatever is on the path
_RUN_MAIN = f"import sys; sys.path.insert(0, {_ROOT!r}); import {__name__} as m; m.main()"


def command_for(change: AwayChange, batches: Callable[[], Iterable[Batch]]) -> Outcome:
    for batch in batches():
        for note in batch.notes:
            if isinstance(note, RoutedFill) and note.is_changed_by(change):
                return replace(break_in(batches(), note.match, change.reason), away=change)
    return DropAwayChange(change, "today's journal has no such fill")


async def search_journal(day: Path, change: AwayChange) -> Outcome:
    try:
        child = await trio.run_process(
            [sys.executable, "-P", "-c", _RUN_MAIN, day],
            stdin=msgpack.encode(change),
            capture_stdout=True,
            capture_stderr=True,
            check=False,
        )
    except OSError as error:
        raise GatewayError(f"cannot start the search: {error}") from None
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise GatewayError(f"the search ended with code {child.returncode}: {last_words}")
    outcome: Outcome = msgpack.decode(child.stdout, type=Outcome)
    return outcome


def main() -> None:
    os.nice(10)
    change = msgpack.decode(sys.stdin.buffer.read(), type=AwayChange)
    outcome = command_for(change, lambda: read_batches(Path(sys.argv[1])))
    sys.stdout.buffer.write(msgpack.encode(outcome))
