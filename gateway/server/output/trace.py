"""Each message on the wire, as a line of text."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from gateway.config.settings import Config
from gateway.server.output.decoders import Tap, decoders_for
from gateway.server.output.log_sink import Destination, LogSink


class Trace:
    def __init__(self, sink: LogSink, untraced: Collection[str]) -> None:
        self._sink = sink
        self._untraced = untraced

    def taps(self, port: str, config: Config) -> tuple[Tap, Tap] | None:
        if port in self._untraced:
            return None
        return decoders_for(
            port,
            config,
            lambda seen: self._write(port, "in ", str(seen)),
            lambda seen: self._write(port, "out", str(seen)),
        )

    def note_problem(self, port: str, words: str) -> None:
        if port not in self._untraced:
            self._write(port, "problem", words)

    def _write(self, port: str, direction: str, text: str) -> None:
        self._sink.write(_line(f"{port} {direction} {text}"), port)


def _line(text: str) -> str:
    return f"{datetime.now().astimezone():%H:%M:%S.%f %Z} {text}\n"


@contextmanager
def open_trace(path: Path | None, untraced: Collection[str]) -> Iterator[Trace | None]:
    if path is None:
        yield None
        return
    to_stdout = str(path) == "-"
    destination = Destination(sys.stdout.fileno() if to_stdout else path)
    if not to_stdout and path.is_file():
        with suppress(OSError):  # it may be another user's
            path.chmod(0o600)  # it holds every firm's orders, even if we did not make it
    sink = LogSink("trace", destination, lambda count: _line(f"{count} lines were dropped"))
    try:
        yield Trace(sink, untraced)
    finally:
        sink.finish()
