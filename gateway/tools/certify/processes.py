"""Finds and ends the processes that a client has started, wherever they have gone."""

import ctypes
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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


@contextmanager
def adopting_orphans() -> Iterator[None]:
    """Any others become our children when their parents end, and are killed with the block."""
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    ours = f"\nPPid:\t{os.getpid()}\n".encode()

    def is_a_child(process: Path) -> bool:
        return ours in (process / "status").read_bytes()

    inherited = _find(is_a_child)  # from a shell that has become us
    try:
        yield
    finally:
        while killed := _kill_all(lambda p: int(p.name) not in inherited and is_a_child(p)):
            for pid in killed:
                with suppress(ChildProcessError):
                    os.waitpid(pid, 0)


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
