"""Finds and ends the processes that a client has started, wherever they have gone."""

import ctypes
import os
import signal
from collections.abc import Callable, Container
from contextlib import suppress
from pathlib import Path

_PR_SET_CHILD_SUBREAPER = 36


def status_of(pid: int) -> str:
    """It is not reaped, so that its number stays ours."""
    if (end := os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)) is None:
        return ""
    how = "exited with code" if end.si_code == os.CLD_EXITED else "was killed by signal"
    return f"{how} {end.si_status}"


def kill_all_with(variable: bytes) -> None:
    """Those that have left the client's process group mostly still have its environment."""
    _kill_all(lambda process: variable in (process / "environ").read_bytes().split(b"\0"))


class Orphans:
    """Any others become our children when their parents end. Closing this kills them."""

    def __init__(self) -> None:
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        self._ours = f"\nPPid:\t{os.getpid()}\n".encode()
        self._inherited = _find(self._is_a_child)  # from a shell that has become us

    def reap(self, but_for: Container[int]) -> None:
        """As init would, since a client may be waiting to see its helper gone."""
        look = os.WEXITED | os.WNOHANG | os.WNOWAIT
        with suppress(ChildProcessError):
            if os.waitid(os.P_ALL, 0, look):
                for pid in _find(self._is_a_child):
                    # Our venues are in our own session, and are reaped by their owners.
                    with suppress(OSError):
                        if pid not in but_for and os.getsid(pid) != os.getsid(0):
                            os.waitpid(pid, os.WNOHANG)

    def close(self) -> None:
        def is_adopted(process: Path) -> bool:
            return int(process.name) not in self._inherited and self._is_a_child(process)

        while killed := _kill_all(is_adopted):
            for pid in killed:
                with suppress(ChildProcessError):
                    os.waitpid(pid, 0)

    def _is_a_child(self, process: Path) -> bool:
        return self._ours in (process / "status").read_bytes()


def _kill_all(is_wanted: Callable[[Path], bool]) -> set[int]:
    seen, killed = set[int](), set[int]()
    while found := _find(is_wanted) - seen:  # one may start another meanwhile
        seen |= found
        for pid in found:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
                killed.add(pid)
    return killed


def _find(is_wanted: Callable[[Path], bool]) -> set[int]:
    found = set()
    for name in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            if is_wanted(Path("/proc", name)):
                found.add(int(name))
    return found
