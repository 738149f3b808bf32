"""The operator's log: readable on a terminal, JSON otherwise."""

import sys
from contextlib import suppress

import structlog


class _Stderr(structlog.WriteLogger):
    def msg(self, message: str) -> None:
        with suppress(OSError):  # a full disk or a closed pipe under the log must not stop trading
            super().msg(message)

    debug = info = warning = error = msg


def configure_logging() -> None:
    on_terminal = sys.stderr.isatty()
    processors: list[structlog.typing.Processor] = [structlog.processors.add_log_level]
    if on_terminal:
        processors += [
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            # repr, so that a client's text cannot drive the terminal.
            structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False),
        ]
    else:
        processors += [
            structlog.processors.TimeStamper("iso"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ]
    structlog.configure(processors, logger_factory=lambda: _Stderr(sys.stderr))
