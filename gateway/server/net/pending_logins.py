"""Connections that hold no port: how many, for how long, and with how many tries."""

import hmac
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from hashlib import sha256

import trio

from gateway import limits
from gateway.server.net.client_socket import Link
from gateway.server.net.closed import Closed

WRONG_CREDENTIALS = "wrong username or password"

WhyShutOut = Callable[[str, str], str]  # of a port and a client's address; empty if it may stay


class PendingLogins:
    def __init__(self) -> None:
        self._links: dict[str, list[Link]] = defaultdict(list)  # by port, oldest first
        self._leaving: dict[str, list[Link]] = defaultdict(list)
        self._failures: dict[object, tuple[float, int]] = {}
        self._deadlines: dict[trio.lowlevel.Task, trio.CancelScope] = {}
        self._why_shut_out: WhyShutOut | None = None

    @contextmanager
    def waiting(self, port: str, link: Link, seconds: float) -> Iterator[None]:
        place = _among(self._links[port], link, limits.WAITING_CONNECTIONS, "await login")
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

    def leaving(self, port: str, link: Link, most: int) -> AbstractContextManager[None]:
        """One that was logged in reads its last messages, and strangers cannot push it out."""
        return _among(self._leaving[port], link, most, "are closing")

    @contextmanager
    def shutting_out(self, why: WhyShutOut) -> Iterator[None]:
        """While a reload is being stored, the venue has the new config and logins have the old."""
        _drop_all(self._leaving, why)
        _drop_all(self._links, why)
        self._why_shut_out = why
        try:
            yield
        finally:
            self._why_shut_out = None
            _drop_all(self._links, why)  # those that have shown a certificate meanwhile

    async def free_a_descriptor(self) -> bool:
        """False if there is no connection to take one from."""
        links = max(self._links.values(), key=len, default=[])
        if not links:
            return False
        await _evict_one(links, "the venue is out of file descriptors").closed.wait()
        return True

    def refusal(
        self, port: str, link: Link, given: tuple[str, str], expected: tuple[str, str]
    ) -> str | None:
        """Why this username and password do not get in, if they do not."""
        if self._why_shut_out is not None and self._why_shut_out(port, link.host):
            return "the port's login is being changed; try again"
        return self.check_login(port, link.host, given, expected)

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


@contextmanager
def _among(links: list[Link], link: Link, most: int, what_they_do: str) -> Iterator[None]:
    links.append(link)
    if len(links) > most:
        _evict_one(links, f"more than {most} connections {what_they_do}")
    try:
        yield
    finally:
        if link in links:
            links.remove(link)


def _drop_all(by_port: dict[str, list[Link]], why: WhyShutOut) -> None:
    for port, links in by_port.items():
        for link in links:
            if cause := why(port, link.host):
                link.drop(cause)


def _evict_one(links: list[Link], cause: str) -> Link:
    """The oldest connection of the address that has the most."""
    [(host, _)] = Counter(link.host for link in links).most_common(1)
    link = next(link for link in links if link.host == host)
    links.remove(link)
    link.evicted = True
    link.drop(cause)
    return link


def _same(given: str, expected: str) -> bool:
    # Digests, so that the time taken does not give away the length either.
    return hmac.compare_digest(sha256(given.encode()).digest(), sha256(expected.encode()).digest())
