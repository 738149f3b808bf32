"""The operator's log: readable on a terminal, JSON otherwise."""

import atexit
import io
import logging
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import structlog
from structlog.typing import EventDict, Processor

from gateway import limits
from gateway.server.output.log_sink import Destination, LogSink

Entry = Mapping[str, Any]


def _source_of(entry: Entry) -> str:
    """Whose doing a line is. Empty for the venue's and the operator's own."""
    return str(entry.get("port") or entry.get("mpid") or ("(no port)" if "peer" in entry else ""))


class Repeats:
    """Merges a flood of log lines into one a second, which counts them."""

    def __init__(self) -> None:
        self.merged = 0
        self._alike: Counter[Hashable] = Counter()
        self._by_source: Counter[tuple[str, str]] = Counter()
        self._held: dict[Hashable, dict[str, Any]] = {}

    def admit(self, entry: Entry) -> bool:
        """False if the line is to be merged."""
        event, source = entry["event"], _source_of(entry)
        kind: Hashable = (
            (event, source, entry.get("peer"), str(entry.get("cause"))) if source else repr(entry)
        )
        if self._alike[kind] < limits.LOG_REPEATS:
            if not source or self._by_source[event, source] < limits.LOG_LINES_A_PORT:
                self._alike[kind] += 1
                self._by_source[event, source] += 1
                return True
            kind = event, source  # a flood whose lines all differ
        repeats = self._held[kind]["repeats"] if kind in self._held else 0
        self._held[kind] = {**entry, "repeats": repeats + 1}
        self.merged += 1
        return False

    def end_second(self) -> list[dict[str, Any]]:
        """The last line of each flood, with the number of lines that it stands for."""
        held, self._held = self._held, {}
        self._by_source.clear()
        # A flood that goes on gets no fresh allowance.
        self._alike = Counter(dict.fromkeys(held, limits.LOG_REPEATS))
        return list(held.values())


repeats = Repeats()


class _Log:
    """The last of structlog's processors."""

    def __init__(self, destination: Destination) -> None:
        self._renderers = _renderers(os.isatty(destination.descriptor))
        self._lock = threading.RLock()
        self.sink = LogSink("log", destination, self._tell_of_drops)
        threading.Thread(target=self._keep_time, name="repeats", daemon=True).start()

    def __call__(self, _logger: object, _level: str, entry: EventDict) -> NoReturn:
        with self._lock:
            if repeats.admit(entry):
                self._write(entry)
        raise structlog.DropEvent

    def finish(self) -> None:
        self._end_second()
        self.sink.finish()

    def _keep_time(self) -> None:
        while True:
            time.sleep(1)
            self._end_second()

    def _end_second(self) -> None:
        with self._lock:
            for entry in repeats.end_second():
                self._write(entry)

    def _write(self, entry: EventDict) -> None:
        source = _source_of(entry)
        self.sink.write(self._render(entry), source)

    def _tell_of_drops(self, count: int) -> str:
        return self._render({"lines": count, "event": "log_lines_dropped", "level": "warning"})

    def _render(self, entry: Any) -> str:
        for renderer in self._renderers:
            entry = renderer(None, "", entry)
        return f"{entry}\n"


class _Stderr(io.RawIOBase):
    """So that a library's warning, or the error that ends the process, cannot block either."""

    def __init__(self, sink: LogSink) -> None:
        self._sink = sink

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2

    def write(self, data: Any) -> int:
        self._sink.write(bytes(data).decode(errors="replace"))
        return len(data)


def _add_local_time(_logger: object, _level: str, entry: EventDict) -> EventDict:
    """With its zone, since the machine's need not be the venue's."""
    entry["timestamp"] = time.strftime("%H:%M:%S %Z")
    return entry


def _renderers(on_terminal: bool) -> list[Processor]:
    if on_terminal:
        return [
            _add_local_time,
            # repr, so that a client's text cannot drive the terminal.
            structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False),
        ]
    return [structlog.processors.TimeStamper("iso"), structlog.processors.JSONRenderer()]


def configure_logging(path: Path | None = None, level: str = "info") -> None:
    """Log to that file, or else to standard error. Lines below `level` are left out."""
    log = _Log(Destination(path or sys.stderr.fileno()))
    atexit.register(log.finish)
    if path is None:
        stream = io.BufferedWriter(_Stderr(log.sink))
        sys.stderr = io.TextIOWrapper(stream, "utf-8", "backslashreplace", line_buffering=True)
    processors = structlog.processors
    structlog.configure(
        [processors.add_log_level, processors.format_exc_info, log],
        structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
    )
