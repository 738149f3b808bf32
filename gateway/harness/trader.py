"""A logged-in client with blocking calls, each with a deadline."""

import threading
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Any, NoReturn, TypeVar

import trio

from gateway.client import Client, ClientError, ProtocolError
from gateway.client.describe import describe
from gateway.harness.expectation import Expectation, ExpectationFailed, Price, to_price
from gateway.harness.loop import Loop
from protocol import ouch42
from protocol.layout import Message

M = TypeVar("M", bound=Message)
Connector = Callable[..., AbstractAsyncContextManager[Client]]


class Trader:
    _client: Client
    _scope: trio.CancelScope
    _stopped: trio.Event

    def __init__(
        self, name: str, connect: Connector, loop: Loop, symbol: str, timeout: float, sequence: int
    ) -> None:
        self.name = name
        self.timeout = timeout
        self.received: list[Message] = []  # all that has arrived, read or not
        self.ending: Exception | None = None  # why the connection is over, if it is
        self._read = 0
        self._connect = connect
        self._loop = loop
        self._symbol = symbol
        self._changed = threading.Condition()
        self._log_in("", sequence)

    @property
    def session(self) -> str:
        return self._client.session

    def send(self, *messages: Message) -> None:
        async def send() -> None:
            with trio.fail_after(self.timeout):
                await self._client.send(*messages)

        self._loop.call(send)

    def enter(self, token: str, side: str, shares: int, price: Price, **fields: Any) -> None:
        fields.setdefault("symbol", self._symbol)
        self.send(ouch42.EnterOrder(token, side, shares, price=to_price(price), **fields))

    def cancel(self, token: str, shares: int = 0) -> None:
        self.send(ouch42.CancelOrder(token, shares))

    def receive(self) -> Message:
        __tracebackhide__ = True
        return self._next("any message")

    def expect(self, kind: type[M], /, **fields: Any) -> M:
        """The next message, which must be of that kind and have those fields."""
        __tracebackhide__ = True
        expectation = Expectation(kind, fields)
        message = self._next(str(expectation))
        if mismatch := expectation.mismatch(message):
            self._fail("received a different message", mismatch, self._read - 1)
        assert isinstance(message, kind)
        return message

    def expect_nothing(self) -> None:
        """The venue answers in order, so the reject of an empty order proves that all is here."""
        __tracebackhide__ = True
        token = f"probe{self._client.sequence}"
        self.enter(token, "B", 0, 1)
        self.expect(ouch42.Rejected, token=token)

    def expect_disconnect(self) -> Exception:
        __tracebackhide__ = True
        with self._changed:
            if not self._changed.wait_for(lambda: self.ending, self.timeout):
                self._fail(f"is still connected after {self.timeout:g} s", [], self._read)
        assert self.ending is not None
        return self.ending

    def drop(self) -> None:
        """Close the connection without logging out."""

        async def drop() -> None:
            self._scope.cancel()
            await self._stopped.wait()

        self._loop.call(drop)

    def reconnect(self) -> None:
        """Log in again, and receive what was missed."""
        self.drop()
        self._log_in(self._client.session, self._client.sequence)

    def _log_in(self, session: str, sequence: int) -> None:
        self.ending = None
        self._loop.call(lambda: self._loop.nursery.start(self._listen, session, sequence))

    async def _listen(
        self, session: str, sequence: int, task_status: trio.TaskStatus[None]
    ) -> None:
        ending: Exception = ClientError("the test dropped the connection")
        self._scope, self._stopped = trio.CancelScope(), trio.Event()
        try:
            async with self._connect(session=session, sequence=sequence, reconnect_for=0) as client:
                self._client = client
                task_status.started()
                with self._scope:
                    ending = await self._collect(client)
        finally:
            with self._changed:
                self.ending = ending
                self._changed.notify_all()
            self._stopped.set()

    async def _collect(self, client: Client) -> Exception:
        try:
            while True:
                message = await client.receive()
                with self._changed:
                    self.received.append(message)
                    self._changed.notify_all()
        except (ClientError, ProtocolError) as ending:
            return ending

    def _next(self, wanted: str) -> Message:
        __tracebackhide__ = True
        with self._changed:
            self._changed.wait_for(
                lambda: len(self.received) > self._read or self.ending, self.timeout
            )
        if len(self.received) == self._read:
            why = self.ending or f"waited {self.timeout:g} s"
            self._fail(
                "received nothing",
                [f"expected  {wanted}", f"arrived   nothing ({why})"],
                self._read,
            )
        self._read += 1
        return self.received[self._read - 1]

    def _fail(self, what: str, details: list[str], position: int) -> NoReturn:
        __tracebackhide__ = True
        earlier = [f"earlier   {describe(m)}" for m in self.received[:position][-3:]]
        raise ExpectationFailed("\n  ".join([f"port {self.name} {what}", *details, *earlier]))
