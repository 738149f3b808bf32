import errno
import socket
from contextlib import asynccontextmanager

import trio
from structlog.testing import capture_logs

from gateway.server.net.sockets import accept_forever


async def test_a_failure_is_logged_and_the_waiting_client_then_gets_in(tmp_path, autojump_clock):
    errors, path = [OSError(errno.EMFILE, "Too many open files")], str(tmp_path / "s")

    @asynccontextmanager
    async def room():
        if errors:
            raise errors.pop()
        yield

    def admit(sock, host):
        with sock:
            sock.send(b"in")
        accepting.cancel()

    with socket.socket(socket.AF_UNIX) as listening, socket.socket(socket.AF_UNIX) as client:
        listening.bind(path)
        listening.listen()
        client.connect(path)
        with capture_logs() as log, trio.CancelScope() as accepting:
            await accept_forever(listening, room, admit)
        assert client.recv(2) == b"in"
    assert [(e["event"], e["cause"]) for e in log] == [("accept_failed", "Too many open files")]
