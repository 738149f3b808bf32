"""What both links to an away venue do: keep connecting, and say what is wrong meanwhile."""

import ssl
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

import structlog
import trio

from gateway.config.settings import AwayLogin
from gateway.initiator.errors import ClientError, LoginRejected
from gateway.initiator.soup import Client, connect
from protocol.errors import ProtocolError
from protocol.soup.packets import HEARTBEAT_SECONDS, NOT_AUTHORIZED, SESSION_UNAVAILABLE

_RETRY_SECONDS = 0.2
# Slow enough not to be shut out for failed logins once the password is put right.
_RETRY_CREDENTIALS_SECONDS = 2.0


class AwayLink:
    def __init__(
        self, login: AwayLogin, password: str, timeout: float, on_change: Callable[[], None]
    ) -> None:
        self.timeout = timeout
        self.trouble: str | None = "not connected yet"
        self.is_in_use = False  # as far as its trouble tells, someone else has the login
        self.is_doubted = False  # it has never worked, and this node's file may be why
        self.on_change = on_change
        self.identity = f"{login.username.upper()}@{login.address}"
        # This trusts nobody until it is replaced, so missing files never mean a link in clear.
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if login.tls else None
        self._login = login
        self._password = password

    async def run_once(self) -> None:
        raise NotImplementedError

    async def run(self) -> None:
        while True:
            pause = _RETRY_SECONDS
            try:
                await self.run_once()
            except* (ClientError, ProtocolError) as group:
                error = group.exceptions[0]
                reason = error.reason if isinstance(error, LoginRejected) else None
                self.set_trouble(str(error), is_in_use=reason == SESSION_UNAVAILABLE)
                if reason == NOT_AUTHORIZED:
                    pause = _RETRY_CREDENTIALS_SECONDS
            except* Exception as group:  # nothing that another venue says may end ours
                structlog.get_logger().exception("away_link_failed", login=self.identity)
                self.set_trouble(f"it failed with {type(group.exceptions[0]).__name__}")
                pause = _RETRY_CREDENTIALS_SECONDS
            await trio.sleep(pause)

    def set_trouble(self, trouble: str | None, *, is_in_use: bool = False) -> None:
        self.trouble, self.is_in_use = trouble, is_in_use
        self.is_doubted &= trouble is not None
        self.on_change()

    async def continues(
        self, session: str, head: int, known_session: str, sequence: int, last_message: bytes
    ) -> bool:
        """Is this the stream that we have read up to `sequence`, and not another of that name?

        `head` may be one short, if the venue refused a login while it was being found.
        """
        if session != known_session or head < sequence - 1:
            return False
        if head >= sequence and not last_message:
            return True
        async with self.connect(session, sequence - 1) as client:
            if client.sequence != sequence - 1:
                return False
            # Longer than the time-out, so that a dead link is an error and not an answer.
            with trio.move_on_after(self.timeout + HEARTBEAT_SECONDS):
                message = await client.receive_bytes()
                return not last_message or message == last_message
        if head >= sequence:
            raise ClientError(f"the venue does not replay message {sequence - 1}")
        return False  # this stream is one shorter than ours

    def connect(self, session: str, sequence: int) -> AbstractAsyncContextManager[Client]:
        return connect(
            self._login.address,
            self._login.username,
            self._password,
            session=session,
            sequence=sequence,
            reconnect_for=0,
            silence=self.timeout,
            tls=self.tls,
        )
