"""The production server inside a test's own trio loop, so that a mock clock drives it."""

import socket
from contextlib import asynccontextmanager, closing
from datetime import datetime
from pathlib import Path

import trio

from gateway.config.load import parse_config
from gateway.journal.store import Store
from gateway.serve import Server
from gateway.server.net.client_socket import ClientSocket
from gateway.tasks import background
from tests.support.wire import Soup, login_packet, message_in

PORT = {"listen": 0, "username": "U", "password": "pw", "mpid": "ABCD"}


def nanoseconds(moment):
    return int(datetime.fromisoformat(moment).timestamp()) * 10**9


def make_config(folder=Path(), ports=None, **venue):
    ports = {name: PORT | port for name, port in (ports or {"a": {}}).items()}
    ports = {name: {k: v for k, v in port.items() if v is not None} for name, port in ports.items()}
    raw = {"venue": {"symbols": ["AAPL"], **venue}, "ports": ports}
    return parse_config(folder / "gateway.toml", raw)


class Peer(Soup):
    def __init__(self, sock):
        super().__init__()
        self.stream = trio.SocketStream(trio.socket.from_stdlib_socket(sock))
        self.send = self.stream.send_all

    async def read(self, heartbeats=False):
        while (body := self.take(heartbeats)) is None:
            if not (data := await self.stream.receive_some()):
                return b""
            self.feed(data)
        return body

    async def message(self):
        return message_in(await self.read())


class Running:
    clock_error = 0

    def connect(self, port="a", host="127.0.0.1"):
        ours, theirs = socket.socketpair()
        self.listeners.nursery.start_soon(self.listeners.serve, port, ClientSocket(theirs, host))
        return Peer(ours)

    async def log_in(self, port="a", sequence=0):
        peer = self.connect(port)
        await peer.send(login_packet("U", "pw", sequence=sequence))
        peer.accepted = await peer.read()
        assert peer.accepted[:1] == b"A"
        return peer


@asynccontextmanager
async def running(config, at="2026-01-05T10:00-05:00"):
    start = nanoseconds(at) - int(trio.current_time() * 10**9)
    with closing(Store(config.data_dir, sync=False)) as store:

        def clock():
            return start + round(trio.current_time() * 10**9) + 1 + handle.clock_error

        handle = Running()
        server = Server(config, store, clock)
        handle.context, handle.listeners = server.context, server.listeners
        ready = trio.Event()
        server.on_ready = ready.set
        server.recover()
        async with background() as nursery:
            nursery.start_soon(server.lead, {})
            await ready.wait()
            yield handle
