"""Connections that hold no port: how many, for how long, and with how many tries."""

import hmac
import math
import socket
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Container, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager
from hashlib import sha256

import trio

from gateway import limits
from gateway.server.net.client_socket import ClientSocket
from gateway.server.net.sockets import Closed, only_the_reserve_is_left

WRONG_CREDENTIALS = "wrong username or password"

WhyShutOut = Callable[[str, str], str]  # of a port and a client's address; empty if it may stay


class PendingLogins:
    def __init__(self) -> None:
        self._clients: dict[str, list[ClientSocket]] = defaultdict(list)  # by port, oldest first
        self._leaving: dict[str, list[ClientSocket]] = defaultdict(list)
        self._failures: dict[tuple[str, str, bool], tuple[float, int]] = {}
        self._deadlines: dict[trio.lowlevel.Task, trio.CancelScope] = {}
        self._why_shut_out: WhyShutOut | None = None

    @contextmanager
    def waiting(self, port: str, client: ClientSocket, seconds: float) -> Iterator[None]:
        place = _among(self._clients[port], client, limits.WAITING_CONNECTIONS, "await login")
        with place, trio.move_on_after(seconds) as deadline:
            task = trio.lowlevel.current_task()
            self._deadlines[task] = deadline
            try:
                yield
            finally:
                del self._deadlines[task]
        if deadline.cancelled_caught:
            raise Closed(f"no login within {seconds:g} seconds")

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """For a login that is `waiting`, while the delay is ours."""
        scope = self._deadlines[trio.lowlevel.current_task()]
        left, scope.deadline = scope.deadline - trio.current_time(), math.inf
        yield
        scope.deadline = trio.current_time() + left

    def leaving(self, port: str, client: ClientSocket, most: int) -> AbstractContextManager[None]:
        """One that was logged in reads its last messages, and strangers cannot push it out."""
        return _among(self._leaving[port], client, most, "are closing")

    @contextmanager
    def shutting_out(self, why: WhyShutOut) -> Iterator[None]:
        """While a reload is being stored, the venue has the new config and logins have the old."""
        _drop_all(self._leaving, why)
        _drop_all(self._clients, why)
        self._why_shut_out = why
        try:
            yield
        finally:
            self._why_shut_out = None
            _drop_all(self._clients, why)  # those that have shown a certificate meanwhile

    @asynccontextmanager
    async def room_on(self, listening: socket.socket) -> AsyncIterator[None]:
        """Free a descriptor before accepting. Or else the newcomer would keep a reserved one, and
        the next would get the descriptor that was freed for it."""
        while only_the_reserve_is_left(listening) and any(self._clients.values()):
            clients = max(self._clients.values(), key=len)
            await _evict_one(clients, "the venue is out of file descriptors").closed.wait()
        yield

    def refusal(
        self, port: str, client: ClientSocket, given: tuple[str, str], expected: tuple[str, str]
    ) -> str | None:
        """Why this username and password do not get in, if they do not."""
        if self._why_shut_out is not None and self._why_shut_out(port, client.host):
            return "the port's login is being changed; try again"
        return self.check_login(port, client.host, given, expected)

    def check_login(
        self, door: str, host: str, given: tuple[str, str], expected: tuple[str, str]
    ) -> str | None:
        right_user, right_password = map(_same, given, expected)
        # Strangers who do not even know the username must not lock its owner out.
        source, now = (door, host, right_user), trio.current_time()
        until, count = self._failures.get(source, (0.0, 0))
        if now >= until:
            until, count = now + limits.FAILED_LOGIN_SECONDS, 0
        if count >= limits.FAILED_LOGINS:
            return f"too many failed logins; try again in {until - now:.0f} seconds"
        self._failures.pop(source, None)
        if right_user and right_password:
            return None
        self._failures[source] = until, count + 1
        if len(self._failures) > limits.FAILED_LOGIN_SOURCES:
            del self._failures[next(iter(self._failures))]
        return WRONG_CREDENTIALS

    def forget_failures_at(self, doors: Container[str]) -> None:
        self._failures = {key: its for key, its in self._failures.items() if key[0] not in doors}


@contextmanager
def _among(
    clients: list[ClientSocket], client: ClientSocket, most: int, what_they_do: str
) -> Iterator[None]:
    clients.append(client)
    if len(clients) > most:
        _evict_one(clients, f"more than {most} connections {what_they_do}")
    try:
        yield
    finally:
        if client in clients:
            clients.remove(client)


def _drop_all(by_port: dict[str, list[ClientSocket]], why: WhyShutOut) -> None:
    for port, clients in by_port.items():
        for client in clients:
            if cause := why(port, client.host):
                client.drop(cause)


def _evict_one(clients: list[ClientSocket], cause: str) -> ClientSocket:
    """The oldest connection of the address that has the most."""
    [(host, _)] = Counter(client.host for client in clients).most_common(1)
    client = next(client for client in clients if client.host == host)
    clients.remove(client)
    client.evicted = True
    client.drop(cause)
    return client


def _same(given: str, expected: str) -> bool:
    # Digests, so that the time taken does not give away the length either.
    return hmac.compare_digest(sha256(given.encode()).digest(), sha256(expected.encode()).digest())
