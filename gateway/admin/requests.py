"""What may be asked over the control socket: one JSON request, then one JSON reply."""

from datetime import time
from typing import Annotated, Any

from msgspec import DecodeError, Meta, Struct, json, to_builtins

from engine.state.terms import BreakReason
from gateway import limits
from gateway.errors import GatewayError, InputError
from gateway.venue.record import commands

_Count = Annotated[int, Meta(ge=0)]
_Seconds = Annotated[float, Meta(ge=0)]


class Status(Struct, tag=True):
    reads_the_files: bool = False


class ListPorts(Struct, tag=True):
    pass


class ShowBook(Struct, tag=True):
    symbol: str
    levels: _Count


class ListOrders(Struct, tag=True):
    port: str | None
    symbol: str | None
    limit: _Count


class ListTrades(Struct, tag=True):
    port: str | None = None
    symbol: str | None = None
    limit: _Count = 100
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


class BreakTrade(Struct, tag=True):
    """The server looks the trade up itself, since the venue takes its terms on trust."""

    match: int
    reason: BreakReason = BreakReason.ERRONEOUS


class Reload(Struct, tag=True):
    dry_run: bool


class AwaitFeed(Struct, tag=True):
    venue: str
    session: str
    count: int
    seconds: _Seconds


class Settle(Struct, tag=True):
    bytes_sent: dict[str, int]
    seconds: _Seconds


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


# A command is among these only if the venue checks each of its fields before it carries it out.
Request = (
    (Status | ListPorts | ShowBook | ListOrders | ListTrades | ListProblems | ShowStream)
    | (LastUserRef | Settle | AwaitFeed)
    | (Snapshot | Reload | CancelOneOrder | BreakTrade | AdvanceClock)
    | (commands.EndDay | commands.SetSwitch | commands.Reopen | commands.Kick | commands.Fault)
    | (commands.CancelOrders | commands.CancelOldStamps | commands.SettleLeg)
    | commands.AdvanceClock
)
_decode = json.Decoder(Request).decode


class Reply(Struct):
    result: Any = None
    error: str | None = None
    bad_input: bool = False


def read_request(line: bytes | bytearray) -> Request:
    try:
        request: Request = _decode(line)
    except (DecodeError, UnicodeError) as error:
        raise GatewayError(str(error)) from None
    except RecursionError:
        raise InputError("the request is nested too deeply") from None
    _require_modest("request", to_builtins(request))
    return request


def _require_modest(name: str, value: object) -> None:
    """The venue could not store a larger number, and longer text would hold up trading."""
    if isinstance(value, dict):
        for key, inner in value.items():
            _require_modest(key, inner)
    elif isinstance(value, int) and value.bit_length() > 63:
        raise InputError(f"the number given for {name} is too large")
    elif isinstance(value, str) and len(value) > limits.PACKET_BYTES:
        raise InputError(f"the text given for {name} is over {limits.PACKET_BYTES} characters")
