"""An `ouchgate serve` child process, and its log."""

import json
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from gateway.errors import GatewayError

LogEntry = dict[str, Any]


class ServerError(GatewayError):
    pass


class ServerProcess:
    def __init__(
        self, config: Path, timeout: float, wrapper: Sequence[str] = (), options: Sequence[str] = ()
    ) -> None:
        """`wrapper` is a command that ends by executing its arguments, such as `prlimit`."""
        self.timeout = timeout
        self.log: list[LogEntry] = []
        self._changed = threading.Condition()
        self._ended = False
        # -P: the working directory may hold someone else's `engine` or `gateway`.
        serve = [sys.executable, "-P", "-m", "gateway", "serve", "--config", str(config)]
        command = [*wrapper, *serve, *options]
        self.child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE)
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def wait_for_log(self, event: str, *, count: int = 1, **fields: object) -> LogEntry:
        """The `count`th entry with that event and those fields, past or still to come."""
        wanted = {"event": event, **fields}.items()

        def found() -> list[LogEntry]:
            matching = [entry for entry in self.log if wanted <= entry.items()]
            # A line into which a flood was merged stands for that many.
            totals = accumulate(entry.get("repeats", 1) for entry in matching)
            return [entry for entry, total in zip(matching, totals, strict=True) if total >= count]

        with self._changed:
            self._changed.wait_for(lambda: self._ended or found(), self.timeout)
            if entries := found():
                return entries[0]
        outcome = "stopped" if self._ended else f"ran for {self.timeout:g} s"
        raise ServerError(f"the server {outcome} without logging {dict(wanted)}:\n{self.tail()}")

    def tail(self) -> str:
        return "\n".join(entry.get("text") or json.dumps(entry) for entry in self.log[-20:])

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.child.send_signal(how)
        return self.wait()

    def wait(self) -> int:
        try:
            self._reader.join(self.timeout)
            return self.child.wait(self.timeout)
        finally:
            self.child.kill()

    def _read_log(self) -> None:
        assert self.child.stderr is not None
        with self.child.stderr as lines:
            for line in lines:
                try:
                    entry = dict(json.loads(line))
                except (TypeError, ValueError):
                    entry = {"event": "output", "text": line.decode(errors="replace").rstrip()}
                with self._changed:
                    self.log.append(entry)
                    self._changed.notify_all()
        with self._changed:
            self._ended = True
            self._changed.notify_all()
