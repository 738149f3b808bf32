"""Sends a flow on a schedule or as fast as the port takes it, and adds up the replies."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import trio

from gateway.client import Client, ClientError
from gateway.errors import GatewayError
from gateway.tasks import background
from protocol import ouch42
from protocol.layout import Message

_MESSAGES_A_WRITE = 500
_UNKNOWN_SYMBOL = "S"


class UnknownSymbol(GatewayError):
    pass


@dataclass
class Summary:
    messages: int
    orders: int
    accepted: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    trades: int = 0
    shares_traded: int = 0
    aiq_cancels: int = 0
    seconds: float = 0.0
    file_shares_traded: int = 0  # in those of its executions that were sent
    # A file's new order did not trade when it arrived. If it does here, with another of the file's
    # orders, then that one had really gone by then.
    dead_shares_traded: int = 0

    @property
    def answered(self) -> int:
        return self.accepted + self.rejected.total()


async def replay(
    client: Client,
    messages: list[Message],
    prefix: str,
    on_progress: Callable[[Summary], None],
    schedule: Sequence[float] = (),
) -> Summary:
    """Only replies whose token starts with `prefix` count.

    `schedule` says how many seconds after the start each message is due.
    """
    orders = [message for message in messages if isinstance(message, ouch42.EnterOrder)]
    summary = Summary(len(messages), len(orders))
    summary.file_shares_traded = sum(o.shares for o in orders if o.time_in_force == ouch42.IOC)
    first_answered, all_answered = trio.Event(), trio.Event()
    started, last_match, incoming_is_an_add = trio.current_time(), 0, False

    async def send_all() -> None:
        start = 0
        while start < len(messages):
            # The first order goes alone, since its answer shows whether the symbol is listed.
            end = min(start + _MESSAGES_A_WRITE, len(messages)) if start else 1
            if schedule:
                await trio.sleep_until(started + schedule[start])
                end = bisect_right(schedule, trio.current_time() - started, start + 1, end)
            await client.send(*messages[start:end])
            await first_answered.wait()
            on_progress(summary)
            start = end
        if summary.orders:
            await all_answered.wait()
        await client.log_out()  # the venue closes only after its last reply

    async with background() as nursery:
        nursery.start_soon(send_all)
        async for reply in client:
            if not getattr(reply, "token", "").startswith(prefix):
                continue
            match reply:
                case ouch42.Accepted():
                    summary.accepted += 1
                    incoming_is_an_add = reply.time_in_force != ouch42.IOC
                case ouch42.Rejected() if reply.reason == _UNKNOWN_SYMBOL:
                    raise UnknownSymbol(f"the venue does not list {orders[0].symbol}")
                case ouch42.Rejected():
                    summary.rejected[reply.reason] += 1
                case ouch42.AiqCanceled():
                    summary.aiq_cancels += 1
                case ouch42.Executed() if reply.match != last_match:  # both sides may be ours
                    last_match = reply.match
                    summary.trades += 1
                    summary.shares_traded += reply.shares
                case ouch42.Executed() if incoming_is_an_add:
                    summary.dead_shares_traded += reply.shares
            if summary.answered:
                first_answered.set()
            if summary.answered == summary.orders:
                all_answered.set()
    if summary.answered < summary.orders:
        raise ClientError(f"the session ended after {summary.answered} of {summary.orders} orders")
    summary.seconds = trio.current_time() - started
    on_progress(summary)
    return summary
