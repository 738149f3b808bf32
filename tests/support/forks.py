"""`ouchgate` processes that are forked from one that has already imported the product.

Imports are most of what a server or a command costs a test. A fork is still a real child of the
test, with its own pipes, signals and exit code. These are started afresh all the same:

- the first use of each command, which shows that it imports what it needs;
- one with a wrapper, or with another environment.
"""

import atexit
import ctypes
import gc
import importlib
import json
import os
import pkgutil
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import ouchgate_command

SCRIPT = str(Path(sys.executable).with_name("ouchgate"))
_PR_SET_CHILD_SUBREAPER = 36
_lock = threading.Lock()


def use_for(popen, command):
    """From now on, that subclass of Popen forks for `command` and for the installed script."""
    start_afresh, usual, used = popen._execute_child, _environment(), set()

    def start(self, *arguments):
        args, _, _, _, pass_fds, cwd, env, _, _, _, *pipes = arguments[:16]
        words = _after([SCRIPT], args) or _after(command, args)
        name = tuple(words[: 2 if words[:1] == ["audit"] else 1])  # each report has its own imports
        if not words or name not in used or env is not None or _environment() != usual:
            used.add(name)
            start_afresh(self, *arguments)
            return
        theirs = pipes[0], pipes[3], pipes[5]
        standard = [number if pipe == -1 else pipe for number, pipe in enumerate(theirs)]
        self.pid = _fork(words, os.path.abspath(cwd or "."), [*standard, *pass_fds])
        self._child_created = True
        self._close_pipe_fds(*pipes)

    if sys.platform == "linux":
        popen._execute_child = start


def _after(command, args):
    words = [os.fspath(word) for word in args]
    return words[len(command) :] if words[: len(command)] == list(command) else []


def _environment():
    return os.environ | {"PYTEST_CURRENT_TEST": ""}


def _fork(words, folder, descriptors):
    with _lock:
        line = _line_to_parent("serve" if words[0] == "serve" else "others")
        _adopt_orphans(True)
        try:
            socket.send_fds(line, [json.dumps([words, folder]).encode()], descriptors)
            return int(line.recv(20))
        finally:
            _adopt_orphans(False)


def _adopt_orphans(wanted):
    assert ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(wanted), 0, 0, 0) == 0


@cache
def _line_to_parent(kind):
    """Servers have a parent of their own, so that an audit does not share their hash seed."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        # A pipe, so that its sys.stdout expects no more than a fork's will offer.
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        parent = subprocess.Popen([sys.executable, "-P", __file__, kind], stdin=theirs, **pipes)
    atexit.register(parent.communicate)
    atexit.register(ours.close)
    assert ours.recv(20), parent.communicate()[0].decode()
    return ours


def _import_the_product(kind):
    packages = ["gateway.cli", "gateway.server"] if kind == "serve" else ["gateway"]
    importlib.import_module("gateway.serve")
    for package in map(importlib.import_module, packages):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if module.name not in ("gateway.__main__", "gateway.testing"):
                importlib.import_module(module.name)
    # Typer does much of its work, and of its importing, when it is first used.
    typer = sys.modules["typer.main"]
    typer.get_command = cache(typer.get_command)
    sys.argv = [SCRIPT, "check", os.devnull]
    with suppress(SystemExit):
        ouchgate_command.main()
    sys.stdout.flush()
    gc.freeze()


def _fork_on_request():
    """It returns only in a fork. That is a grandchild, which the test adopts as its own child."""
    with socket.socket(fileno=os.dup(0)) as line:
        line.send(b"ready")
        while True:
            request, descriptors, _, _ = socket.recv_fds(line, 1 << 20, 16)
            if not request:
                sys.exit()
            with open(os.memfd_create("pid"), "r+b", buffering=0) as note:
                if not (child := os.fork()):
                    if not (grandchild := os.fork()):
                        return *json.loads(request), descriptors
                    note.write(b"%d" % grandchild)
                    os._exit(0)
                os.waitpid(child, 0)
                line.send(os.pread(note.fileno(), 20, 0))
            for descriptor in descriptors:
                os.close(descriptor)


def _become(words, folder, descriptors):
    for number, descriptor in enumerate(descriptors[:3]):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.chdir(folder)
    sys.argv = [SCRIPT, *words]
    codes = []
    atexit.register(_leave_early, codes)  # the first, so that it runs last
    try:
        ouchgate_command.main()
    except SystemExit as end:
        codes.append(end.code)
        raise


def _leave_early(codes):
    """Freeing every module would take a third of a command's time."""
    if codes and isinstance(codes[0], int):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(codes[0])


if __name__ == "__main__":
    _import_the_product(sys.argv[1])
    _become(*_fork_on_request())
