"""A child process that cannot outlive this one, however this one ends."""

import fcntl
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

_lifelines: dict[object, int] = {}  # by child


class Child(subprocess.Popen[Any]):
    """It holds one end of a pipe, and Linux kills it when our end closes.

    That needs no help from the program, which may be stopped or stuck. PR_SET_PDEATHSIG would not
    do, since it fires when the thread that started the child ends. With `start_new_session`, its
    whole process group goes with it.
    """

    def __init__(self, command: Sequence[str | os.PathLike[str]], **options: Any) -> None:
        theirs, _lifelines[self] = os.pipe()
        try:
            super().__init__(command, pass_fds=[theirs], **options)
            if sys.platform == "linux":
                owner = -self.pid if options.get("start_new_session") else self.pid
                fcntl.fcntl(theirs, fcntl.F_SETOWN, owner)
                fcntl.fcntl(theirs, fcntl.F_SETSIG, signal.SIGKILL)
                fcntl.fcntl(theirs, fcntl.F_SETFL, os.O_ASYNC)
        except BaseException:
            _close(self)
            raise
        finally:
            os.close(theirs)

    def wait(self, timeout: float | None = None) -> int:
        code = super().wait(timeout)
        _close(self)
        return code


def _close(*children: object) -> None:
    for child in children:
        if (lifeline := _lifelines.pop(child, None)) is not None:
            os.close(lifeline)


# A fork's copies would keep the children alive for as long as it lived.
os.register_at_fork(after_in_child=lambda: _close(*_lifelines))
