"""Keeps the simulated traders out of the log and the trace, which are for the user's clients."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import structlog
from structlog.typing import EventDict

from gateway.sandbox.folder import MARKET_PORT
from gateway.server.outlet import Destination, Outlet

_ROUTINE = {"ready", "day_began", "day_removed", "snapshot_written"}
_PORT_OF_A_LINE = re.compile(r"\S+ \S+ (\S+) (?:in|out|problem) ")  # after the time and its zone


def quieten_log() -> None:
    structlog.configure([_drop_noise, *structlog.get_config()["processors"]])


def _drop_noise(_logger: object, _level: str, entry: EventDict) -> EventDict:
    is_the_markets = entry.get("port") == MARKET_PORT and entry["event"] != "operator_action"
    if is_the_markets or entry["event"] in _ROUTINE:
        raise structlog.DropEvent
    return entry


@contextmanager
def users_trace(path: Path | None) -> Iterator[Path | None]:
    """A pipe for the server to trace to. All but the market's lines go on to `path`."""
    if path is None:
        yield None
        return
    to_stdout = str(path) == "-"
    destination = Destination(sys.stdout.fileno() if to_stdout else path)
    if not to_stdout and path.is_file():
        with suppress(OSError):  # it may be another user's
            path.chmod(0o600)
    outlet = Outlet("trace", destination, lambda count: f"{count} lines were dropped\n")
    reading, writing = os.pipe()
    sieve = threading.Thread(target=_pass_on, args=[reading, outlet], daemon=True)
    sieve.start()
    try:
        yield Path(f"/dev/fd/{writing}")
    finally:
        os.write(writing, b"\n\n")  # the server never closes its end, so we mark the last line
        os.close(writing)
        sieve.join()
        outlet.finish()


def _pass_on(descriptor: int, outlet: Outlet) -> None:
    with open(descriptor, encoding="utf-8", errors="replace") as lines:
        for line in lines:
            if line == "\n":
                return
            named = _PORT_OF_A_LINE.match(line)
            if (port := named[1] if named else "") != MARKET_PORT:
                outlet.write(line, port)
