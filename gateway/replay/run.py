"""Sends a flow as fast as the port takes it, and adds up the replies."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import trio

from gateway.client import Client, ClientError
from gateway.tasks import background
from protocol import ouch42
from protocol.layout import Message

_MESSAGES_A_WRITE = 500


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

    @property
    def answered(self) -> int:
        return self.accepted + self.rejected.total()


async def replay(
    client: Client, messages: list[Message], prefix: str, on_progress: Callable[[Summary], None]
) -> Summary:
    """Only replies whose token starts with `prefix` count."""
    summary = Summary(len(messages), sum(isinstance(m, ouch42.EnterOrder) for m in messages))
    all_answered = trio.Event()
    started, last_match = trio.current_time(), 0

    async def send_all() -> None:
        for start in range(0, len(messages), _MESSAGES_A_WRITE):
            await client.send(*messages[start : start + _MESSAGES_A_WRITE])
            on_progress(summary)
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
                case ouch42.Rejected():
                    summary.rejected[reply.reason] += 1
                case ouch42.AiqCanceled():
                    summary.aiq_cancels += 1
                case ouch42.Executed() if reply.match != last_match:  # both sides may be ours
                    last_match = reply.match
                    summary.trades += 1
                    summary.shares_traded += reply.shares
            if summary.answered == summary.orders:
                all_answered.set()
    if summary.answered < summary.orders:
        raise ClientError(f"the session ended after {summary.answered} of {summary.orders} orders")
    summary.seconds = trio.current_time() - started
    on_progress(summary)
    return summary
