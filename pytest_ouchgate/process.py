"""An `ouchgate serve` child process, with its log and its trace."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from ouchgate_shared.child import Child
from ouchgate_shared.errors import VenueError

LogEntry = dict[str, Any]

# By its path, so that it is the same copy of ouchgate as this one, wherever that was found.
OUCHGATE = sys.executable, "-P", str(Path(__file__).absolute().parents[1] / "ouchgate_command.py")
TRACE_LINES = 100
_PIPE_BYTES = 1 << 16


def matching(log: Iterable[LogEntry], event: str, **fields: object) -> list[LogEntry]:
    wanted = {"event": event, **fields}.items()
    return [entry for entry in log if wanted <= entry.items()]


def weight_of(entry: LogEntry) -> int:
    """A line into which a flood was merged stands for that many."""
    return int(entry.get("repeats", 1))


def text_of(entry: LogEntry) -> str:
    return str(entry["text"]) if entry["event"] == "output" else json.dumps(entry)


class ServerProcess:
    def __init__(
        self,
        config: Path,
        timeout: float,
        wrapper: Sequence[str] = (),
        options: Sequence[str] = (),
        *,
        trace: bool = False,
    ) -> None:
        """`wrapper` is a command that ends by executing its arguments, such as `prlimit`."""
        self.timeout = timeout
        self.log: list[LogEntry] = []
        self.trace: deque[str] = deque(maxlen=TRACE_LINES)  # it never reaches the disk
        self._changed = threading.Condition()
        self._ended = False
        serve = [*OUCHGATE, "serve", "--config", str(config), *["--trace", "-"] * trace]
        self.child = Child(
            [*wrapper, *serve, *options],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if trace else None,
            stderr=subprocess.PIPE,
        )
        outputs = (self.child.stderr, self._add_to_log), (self.child.stdout, self.trace.append)
        self._pipes = [_Pipe(pipe.fileno(), take) for pipe, take in outputs if pipe]
        self._reader = threading.Thread(target=self._read_to_the_end, daemon=True)
        self._reader.start()

    def wait_for_log(self, event: str, *, count: int = 1, **fields: object) -> LogEntry:
        """The `count`th entry with that event and those fields, past or still to come."""
        __tracebackhide__ = True

        def found() -> list[LogEntry]:
            entries = matching(self.log, event, **fields)
            totals = accumulate(map(weight_of, entries))
            return [entry for entry, total in zip(entries, totals, strict=True) if total >= count]

        if self.wait_until(found):
            return found()[0]
        how = "stopped" if self._ended else f"ran for {self.timeout:g} s"
        wanted = {"event": event, **fields}
        raise VenueError(f"the server {how} without logging {wanted}:\n{self.tail()}")

    def wait_until(self, condition: Callable[[], object]) -> bool:
        """For a condition on the log. False after the time-out, or once the server has stopped."""
        with self._changed:
            self._changed.wait_for(lambda: self._ended or condition(), self.timeout)
            return bool(condition())

    def catch_up(self) -> None:
        """Take in all that the server has written by now."""
        with self._changed:
            if sum(pipe.read() for pipe in self._pipes):
                self._changed.notify_all()

    def forget(self) -> None:
        with self._changed:
            self.catch_up()
            self.log.clear()
            self.trace.clear()

    def output(self) -> tuple[list[LogEntry], list[str]]:
        """Copies of the log and of the end of the trace, up to this moment."""
        with self._changed:
            self.catch_up()
            return list(self.log), list(self.trace)

    def tail(self) -> str:
        return "\n".join(map(text_of, self.log[-20:]))

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.child.send_signal(how)
        return self.wait()

    def wait(self) -> int:
        try:
            self._reader.join(self.timeout)
            return self.child.wait(self.timeout)
        finally:
            self.child.kill()

    def _add_to_log(self, line: str) -> None:
        try:
            entry = dict(json.loads(line))
        except (TypeError, ValueError):
            entry = {}
        self.log.append(entry if "event" in entry else {"event": "output", "text": line})

    def _read_to_the_end(self) -> None:
        while descriptors := [pipe.descriptor for pipe in self._pipes if pipe.is_open]:
            poll = select.poll()
            for descriptor in descriptors:
                poll.register(descriptor, select.POLLIN)
            poll.poll()
            self.catch_up()
        with self._changed:
            for pipe in filter(None, [self.child.stderr, self.child.stdout]):
                pipe.close()
            self._ended = True
            self._changed.notify_all()


class Record:
    """What a venue's servers have said, over restarts, since it was made or last reset."""

    def __init__(self) -> None:
        self.stale_logins: Counter[str] = Counter()  # by port: those that the test has since ended
        self._servers: list[ServerProcess] = []

    def follow(self, server: ServerProcess) -> None:
        self.stale_logins = self.logins()
        self._servers.append(server)

    def forget(self) -> None:
        del self._servers[:-1]
        self._servers[0].forget()
        self.stale_logins = Counter()

    def output(self) -> tuple[list[LogEntry], list[str]]:
        """The log, and the end of the trace."""
        outputs = [server.output() for server in self._servers]
        trace = [line for _, lines in outputs for line in lines]
        return [entry for log, _ in outputs for entry in log], trace[-TRACE_LINES:]

    def logins(self) -> Counter[str]:
        logins: Counter[str] = Counter()
        for entry in matching(self.output()[0], "logged_in"):
            logins[entry["port"]] += weight_of(entry)
        return logins


class _Pipe:
    def __init__(self, descriptor: int, take_line: Callable[[str], None]) -> None:
        os.set_blocking(descriptor, False)
        self.descriptor = descriptor
        self.is_open = True
        self._take_line = take_line
        self._unfinished = b""

    def read(self) -> int:
        """Returns how many lines it took."""
        try:
            data = os.read(self.descriptor, _PIPE_BYTES) if self.is_open else b""
        except BlockingIOError:
            return 0
        self.is_open = bool(data)
        *lines, self._unfinished = (self._unfinished + (data or b"\n")).split(b"\n")
        lines = [line for line in lines if line]
        for line in lines:
            self._take_line(line.decode(errors="replace").rstrip())
        return len(lines)
