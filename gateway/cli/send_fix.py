"""`send` on a FIX port, with the sequence numbers of the port's real client."""

import sys
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Any

from gateway.cli.login import Login
from gateway.cli.send_replies import Replies, after_sending, print_reply, stay
from gateway.client.fix import FixClient, Numbers, connect_fix
from protocol.fix import tags
from protocol.fix.message import FixMessage
from protocol.fix.wire import Sender

Take = Callable[[FixMessage], None]


async def watch(login: Login, sequence: int, seconds: float) -> None:
    numbers = Numbers(sequence, are_borrowed=True)
    async with _log_on(login, numbers) as client:
        await client.read_history(print_reply)
        await stay(client, seconds, print_reply)
    await _fill_any_gap(login, client, numbers, print_reply)


async def exchange(
    login: Login, about: str | None, write: Callable[[Any], Any], seconds: float, replies: Replies
) -> None:
    """`write` gets the venue's last report on the order whose ClOrdID is `about`."""
    report, numbers = None, Numbers(0 if about is None else 1, are_borrowed=True)

    def remember(message: FixMessage) -> None:
        nonlocal report
        if message.name == "ExecutionReport" and message[tags.CL_ORD_ID] == about:
            report = message

    async with _log_on(login, numbers) as client:
        await client.read_history(remember)
        request = write(report)
        with after_sending():
            await client.send(request)
            try:
                await stay(client, seconds, replies.take)
            finally:
                print(f"The port's next MsgSeqNum (34) is {numbers.next_out}.", file=sys.stderr)
    with after_sending():
        await _fill_any_gap(login, client, numbers, replies.take)


def _log_on(login: Login, numbers: Numbers) -> AbstractAsyncContextManager[FixClient]:
    sender = Sender(login.speaks.begin_string, login.username.encode(), login.comp_id.encode())
    return connect_fix(login.address, sender, login.password, numbers, login.tls)


async def _fill_any_gap(login: Login, gone: FixClient, numbers: Numbers, take: Take) -> None:
    if gone.has_left_a_gap:
        async with _log_on(login, numbers) as client:
            await client.read_history(take)
            await stay(client, 0, take)
