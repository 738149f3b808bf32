"""Where the log and the trace go. Writing never waits for whoever reads them."""

import os
import select
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gateway import limits
from gateway.journal.records import storage_errors

dropped_lines: Counter[str] = Counter(log=0, trace=0)  # by sink, for the metrics

# One for all sinks, since two may share a pipe: room that one has seen must not go to the other.
_lock = threading.RLock()


class Destination:
    """A standard stream, or a file that is made again when it has been moved away."""

    def __init__(self, target: int | Path) -> None:
        self._path = target if isinstance(target, Path) else None
        if isinstance(target, Path):
            with storage_errors("open", target):
                self.descriptor = _open(target)
        else:
            self.descriptor = _without_blocking(target)

    def follow_rotation(self) -> None:
        if self._path is None:
            return
        with suppress(OSError):
            if os.path.samestat(self._path.stat(), os.fstat(self.descriptor)):
                return
        with suppress(OSError):  # the old file is better than none
            fresh = _open(self._path)
            os.dup2(fresh, self.descriptor, inheritable=False)
            os.close(fresh)

    def has_room(self, milliseconds: int | None = 0) -> bool:
        poll = select.poll()
        poll.register(self.descriptor, select.POLLOUT)
        return bool(poll.poll(milliseconds))

    def write_some(self, data: memoryview) -> int:
        with suppress(BlockingIOError):
            if self.has_room():  # which promises no more than PIPE_BUF
                return os.write(self.descriptor, data[: select.PIPE_BUF])
        return 0


def _open(path: Path) -> int:
    access = os.O_RDWR if path.is_fifo() else os.O_WRONLY  # a FIFO may have no reader yet
    return os.open(path, access | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK | os.O_NOCTTY, 0o600)


def _without_blocking(descriptor: int) -> int:
    """Open a pipe or terminal again: setting O_NONBLOCK would change it for the shell too."""
    path = Path(f"/proc/self/fd/{descriptor}")
    with suppress(OSError):
        if path.is_fifo() or os.isatty(descriptor):
            return os.open(path, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
    return descriptor


@dataclass
class _Line:
    unsent: memoryview
    source: str
    size: int
    drops_told: int = 0


class LogSink:
    """A line goes out at once if there is room. If not, a thread sends it later, or it is lost."""

    def __init__(self, name: str, destination: Destination, tell: Callable[[int], str]) -> None:
        """`tell` words the line that says how many were dropped."""
        self._name = name
        self._destination = destination
        self._tell = tell
        self._waiting: deque[_Line] = deque()
        self._bytes_by_source: Counter[str] = Counter()
        self._bytes = 0
        self._drops_untold = 0
        self._changed = threading.Condition(_lock)
        threading.Thread(target=self._send_backlog, name=name, daemon=True).start()

    def write(self, text: str, source: str = "") -> None:
        """`source` is the port that caused the line, or empty for one of the venue's own."""
        with _lock:
            crowded = source and self._bytes >= limits.UNREAD_OUTPUT_BYTES
            if crowded or self._bytes_by_source[source] >= limits.UNREAD_PORT_OUTPUT_BYTES:
                self._count_drop()
            elif self._waiting:
                self._add(text, source)
            else:
                self._destination.follow_rotation()
                self._tell_of_drops()
                self._add(text, source)
                while self._waiting and self._send_some():
                    pass
                if self._waiting:
                    self._changed.notify_all()

    def finish(self) -> None:
        """Give a reader that is still reading a little time for the last lines."""
        deadline = time.monotonic() + limits.LAST_OUTPUT_SECONDS
        with _lock:
            while self._waiting and time.monotonic() < deadline:
                if not self._changed.wait(limits.STALLED_OUTPUT_SECONDS):
                    return

    def _add(self, text: str, source: str, drops_told: int = 0) -> None:
        data = text.encode(errors="backslashreplace")
        self._waiting.append(_Line(memoryview(data), source, len(data), drops_told))
        self._bytes_by_source[source] += len(data)
        self._bytes += len(data)

    def _count_drop(self) -> None:
        dropped_lines[self._name] += 1
        self._drops_untold += 1

    def _tell_of_drops(self) -> None:
        if count := self._drops_untold:
            self._drops_untold = 0
            self._add(self._tell(count), "", count)

    def _send_some(self) -> bool:
        """False if there was no room."""
        line = self._waiting[0]
        try:
            sent = self._destination.write_some(line.unsent)
        except OSError:  # a full disk, or a closed pipe
            sent = len(line.unsent)
            if line.drops_told:
                self._drops_untold += line.drops_told
            else:
                self._count_drop()
        line.unsent = line.unsent[sent:]
        if not line.unsent:
            self._waiting.popleft()
            self._bytes_by_source[line.source] -= line.size
            self._bytes -= line.size
        return bool(sent)

    def _send_backlog(self) -> None:
        while True:
            with _lock:
                self._changed.wait_for(lambda: self._waiting)
            self._destination.has_room(None)
            with _lock:
                was_notice = self._waiting[0].drops_told
                if self._send_some():
                    if not self._waiting and not was_notice:
                        self._tell_of_drops()
                    self._changed.notify_all()
