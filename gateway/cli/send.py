"""`send`: a client by hand."""

import math
import secrets
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.cli.login import Login, logs_in
from gateway.errors import GatewayError, InputError

if TYPE_CHECKING:
    from contextlib import AbstractAsyncContextManager

    from gateway.client import Client
    from protocol.layout import Message

app = typer.Typer(
    help="Enter or cancel an order by hand, and watch the replies.", no_args_is_help=True
)

Watch = Annotated[
    float, typer.Option(min=0, help="Seconds to stay and print replies; inf to stay until Ctrl-C.")
]


class Display(StrEnum):
    anonymous = "anonymous"
    attributed = "attributed"
    hidden = "hidden"
    post_only = "post-only"


_SIDES = {"buy": "B", "sell": "S", "short": "T", "short-exempt": "E"}
_DISPLAYS = {"anonymous": "Y", "attributed": "A", "hidden": "N", "post-only": "P"}


@logs_in()
def enter(
    login: Login,
    context: typer.Context,
    shares: int,
    symbol: str,
    price: Annotated[str, typer.Argument(help="In dollars, such as 150.25.")],
    token: Annotated[
        str | None, typer.Option(help="By default a random one. On OUCH 5.0, the ClOrdID.")
    ] = None,
    tif: Annotated[str, typer.Option(help="day, ioc, or a lifetime in seconds.")] = "day",
    display: Display = Display.anonymous,
    min_quantity: int = 0,
    firm: Annotated[str, typer.Option(help="By default the port's own MPID.")] = "",
    route: Annotated[str, typer.Option(help="MOPP or MOPB; OUCH 5.0 only.")] = "",
    watch: Watch = 0,
) -> None:
    from gateway.client.orders import as_ouch50
    from protocol import ouch42

    lifetime = {"day": ouch42.MARKET_HOURS, "ioc": ouch42.IOC}.get(tif.lower())
    if lifetime is None and not (tif.isascii() and tif.isdigit()):
        raise InputError(f"--tif {tif!r} must be day, ioc, or a number of seconds")
    order = ouch42.EnterOrder(
        token or secrets.token_hex(4).upper(),
        _SIDES[context.info_name or ""],
        shares,
        symbol.upper(),
        options.dollars(price),
        int(tif) if lifetime is None else lifetime,
        firm.upper(),
        _DISPLAYS[display],
        min_quantity=min_quantity,
    )
    if route and login.protocol != "ouch50":
        raise InputError("OUCH 4.2 has no field for --route; use a port that has `route` set")
    message = as_ouch50(order, route.upper()) if login.protocol == "ouch50" else order
    _exchange(login, message, watch, "that token has been used today")


for _side in _SIDES:
    app.command(_side, help=f"Enter a {_side} order, such as: {_side} 100 AAPL 150.25")(enter)


@app.command()
@logs_in()
def cancel(
    login: Login,
    token: Annotated[str, typer.Argument(help="On OUCH 5.0, the UserRefNum.")],
    shares: Annotated[int, typer.Option(help="Reduce the order to this size, fills included.")] = 0,
    watch: Watch = 0,
) -> None:
    """Cancel or reduce an order."""
    from protocol import ouch42, ouch50

    message: Message = ouch42.CancelOrder(token, shares)
    if login.protocol == "ouch50":
        if not (token.isascii() and token.isdigit()):
            raise InputError(f"OUCH 5.0 cancels by UserRefNum, and {token!r} is not a number")
        message = ouch50.CancelOrder(int(token), shares)
    silence = "this port has no such open order, it is that small already, or its legs are out"
    _exchange(login, message, watch, silence)


@app.command("watch")
@logs_in()
def watch_port(
    login: Login,
    sequence: Annotated[int, typer.Option(min=0, help="The first message; 0 for new ones.")] = 1,
    seconds: Watch = math.inf,
) -> None:
    """Print a port's messages: the day so far, then live."""
    import trio

    trio.run(_converse, login, [], seconds, sequence)


def _exchange(login: Login, message: "Message", watch: float, meaning_of_silence: str) -> None:
    import trio

    from gateway.client import ConnectionLost

    if login.protocol == "itch50":
        raise InputError("that is a market data port; `ouchgate send watch` reads it")
    try:
        message.encode()
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        replies, sequence = trio.run(_converse, login, [message], watch, 0)
        if not replies:  # ignored, unless the venue went down: its replay settles which
            replies, _ = trio.run(_converse, login, [], 0, sequence)
    except ConnectionLost as error:
        hint = "`ouchgate send watch` shows whether the venue took the message"
        raise GatewayError(f"{error}\n{hint}") from None
    if not replies:
        raise GatewayError(f"no reply: {meaning_of_silence}")
    if "Rejected" in replies:
        raise GatewayError("the order was rejected")


async def _converse(
    login: Login, messages: list["Message"], watch: float, sequence: int
) -> tuple[set[str], int]:
    """Print what arrives. Returns the kinds of reply, and the sequence number that comes next."""
    import trio

    from gateway.client import connect
    from gateway.client.describe import describe, show_value
    from gateway.client.head import connect_at_head
    from gateway.client.orders import numbered
    from gateway.tasks import background

    async def leave() -> None:
        await trio.sleep(watch)
        await client.log_out()

    def log_in(session: str, first: int) -> "AbstractAsyncContextManager[Client]":
        credentials = login.address, login.username, login.password
        return connect(
            *credentials, protocol=login.protocol, session=session, sequence=first, tls=login.tls
        )

    kinds = set()
    async with (
        log_in("", sequence) if sequence else connect_at_head(log_in) as client,
        background() as nursery,
    ):
        await client.send(*[await numbered(client, message) for message in messages])
        nursery.start_soon(leave)
        async for reply in client:
            kinds.add(type(reply).__name__)
            timestamp = getattr(reply, "timestamp", None)  # an unknown type has none
            when = "-" if timestamp is None else show_value("timestamp", timestamp)
            print(when, describe(reply), flush=True)
    return kinds, client.sequence
