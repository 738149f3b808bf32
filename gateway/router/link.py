"""What both links to an away venue do: keep connecting, and say what is wrong meanwhile."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

import trio

from gateway.client import Client, ClientError, LoginRejected, ProtocolError, connect
from gateway.config.settings import AwayLogin
from protocol.soup.packets import NOT_AUTHORIZED

_RETRY_SECONDS = 0.2
# Slow enough not to be shut out for failed logins once the password is put right.
_RETRY_CREDENTIALS_SECONDS = 2.0


class AwayLink:
    def __init__(
        self, login: AwayLogin, password: str, timeout: float, on_change: Callable[[], None]
    ) -> None:
        self.timeout = timeout
        self.trouble: str | None = "not connected yet"
        self.on_change = on_change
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
                self.set_trouble(str(error))
                if isinstance(error, LoginRejected) and error.reason == NOT_AUTHORIZED:
                    pause = _RETRY_CREDENTIALS_SECONDS
            await trio.sleep(pause)

    def set_trouble(self, trouble: str | None) -> None:
        self.trouble = trouble
        self.on_change()

    def connect(self, session: str, sequence: int) -> AbstractAsyncContextManager[Client]:
        return connect(
            self._login.address,
            self._login.username,
            self._password,
            session=session,
            sequence=sequence,
            reconnect_for=0,
            silence=self.timeout,
        )
