"""`send` on a FIX port."""

import sys
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, aclosing, suppress
from functools import partial

import trio

from gateway.cli.login import Login
from gateway.cli.send_outcome import Outcome, after_sending
from gateway.client import ConnectionLost
from gateway.client.describe import describe_fix
from gateway.client.fix_visit import FixVisit, visit_fix
from gateway.client.meanings import with_meaning
from gateway.tasks import background
from protocol.fix import tags
from protocol.fix.dictionary import VERSIONS
from protocol.fix.message import FixMessage
from protocol.fix.wire import Sender


async def watch(login: Login, sequence: int, seconds: float) -> None:
    async with _log_on(login) as visit:
        await visit.read_history(sequence, _print)
        await _print_replies(visit, seconds, lambda reply: None)
    await _print_missed(login, visit.missed, lambda reply: None)


async def exchange(
    login: Login,
    about: str | None,
    make_request: Callable[[FixMessage | None], FixMessage],
    seconds: float,
    outcome: Outcome,
) -> None:
    """`make_request` gets the venue's last report on the order whose ClOrdID is `about`."""
    report = None

    def remember(message: FixMessage) -> None:
        nonlocal report
        if message.name == "ExecutionReport" and message[tags.CL_ORD_ID] == about:
            report = message

    async with _log_on(login) as visit:
        if about is not None:
            await visit.read_history(1, remember)
        request = make_request(report)
        with after_sending():
            await visit.send(request)
            try:
                await _print_replies(visit, seconds, outcome.take)
            finally:
                print(f"The port's next MsgSeqNum (34) is {visit.next_out}.", file=sys.stderr)
    with after_sending():
        await _print_missed(login, visit.missed, outcome.take)


def _log_on(login: Login) -> AbstractAsyncContextManager[FixVisit]:
    sender = Sender(VERSIONS[login.protocol], login.username.encode(), login.comp_id.encode())
    return visit_fix(login.address, sender, login.password, login.tls)


async def _print_replies(visit: FixVisit, seconds: float, take: Callable[[object], None]) -> None:
    async def leave() -> None:
        await trio.sleep(seconds)
        with suppress(ConnectionLost):  # the reader hears why
            await visit.log_out()

    async with background() as nursery, aclosing(visit.news()) as news:
        nursery.start_soon(leave)
        async for reply in news:
            _take_and_print(take, reply)


async def _print_missed(login: Login, gaps: list[range], take: Callable[[object], None]) -> None:
    """A gap that shows after our Logout can be filled only on another visit."""
    if gaps:
        async with _log_on(login) as visit:
            for gap in gaps:
                await visit.read_history(gap[0], partial(_take_and_print, take), gap[-1])
            await _print_replies(visit, 0, take)


def _take_and_print(take: Callable[[object], None], reply: FixMessage) -> None:
    take(reply)
    _print(reply)


def _print(message: FixMessage) -> None:
    print(with_meaning(describe_fix(message), message), flush=True)
