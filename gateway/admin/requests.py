"""What may be asked over the control socket: one JSON request, then one JSON reply."""

from datetime import time
from typing import Annotated, Any

from msgspec import Meta, Struct

from gateway.venue.record.commands import Action


class Status(Struct, tag=True):
    pass


class ListPorts(Struct, tag=True):
    pass


class ShowBook(Struct, tag=True):
    symbol: str
    levels: int


class ListOrders(Struct, tag=True):
    port: str | None
    symbol: str | None
    limit: int


class ListTrades(Struct, tag=True):
    port: str | None = None
    symbol: str | None = None
    limit: Annotated[int, Meta(ge=0)] = 100
    cross: bool = False
    same_firm: bool = False


class ListProblems(Struct, tag=True):
    port: str | None = None


class CancelOneOrder(Struct, tag=True):
    """An earlier release would take `CancelOrders` with these fields, and cancel many."""

    port: str | None
    symbol: str | None
    token: str | None
    ref: int | None


class Reload(Struct, tag=True):
    dry_run: bool


class AwaitFeed(Struct, tag=True):
    venue: str
    session: str
    count: int
    seconds: float


class Settle(Struct, tag=True):
    bytes_sent: dict[str, int]
    seconds: float


class LastUserRef(Struct, tag=True):
    port: str


class AdvanceClock(Struct, tag="MoveClock"):
    nanoseconds: int
    to: time | None
    phase: str | None = None


class Snapshot(Struct, tag=True):
    pass


class ShowStream(Struct, tag=True):
    pass


Request = (
    Snapshot
    | ShowStream
    | ListProblems
    | CancelOneOrder
    | AdvanceClock
    | (
        LastUserRef
        | Settle
        | AwaitFeed
        | Status
        | ListPorts
        | ShowBook
        | ListOrders
        | ListTrades
        | Reload
        | Action
    )
)


class Reply(Struct):
    result: Any = None
    error: str | None = None
    bad_input: bool = False
