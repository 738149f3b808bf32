"""`replay`: recorded flow through a live port."""

import secrets
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.cli.login import Login, logs_in
from gateway.cli.output import print_json
from gateway.errors import GatewayError, InputError
from protocol.table import OUCH42

if TYPE_CHECKING:
    from gateway.tools.replay.run import Summary
    from protocol.layout import Message

_DEAD_SHARE_TO_WARN_OF = 0.02  # even a deep file has a few


@logs_in(any_protocol=False)
def replay(
    login: Login,
    file: Annotated[
        Path, typer.Argument(help="A LOBSTER message file; gzipped if its name ends in .gz.")
    ],
    symbol: Annotated[
        str | None,
        typer.Option(help="The symbol to trade; by default the start of the file's name."),
    ] = None,
    partial_cancels: Annotated[
        bool,
        typer.Option("--partial-cancels", help="Send partial cancels (type 2) too, as reductions."),
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(
            help="Follow the file's times: 1 is real time, and 10 is ten times as fast."
            " By default, as fast as the port takes it."
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Send a LOBSTER message file through a live OUCH 4.2 port, and print a summary.

    The flow is one firm's, so use a port whose aiq is off. A bad line is reported before anything
    is sent.
    """
    import trio

    from gateway.config import values
    from gateway.tools.replay.lobster import read_rows, to_messages
    from gateway.tools.replay.run import UnknownSymbol

    if login.protocol != OUCH42.name:
        raise InputError(f"replay needs an {OUCH42.name} port, not {login.protocol}")
    if speed is not None and not speed > 0:
        raise InputError("--speed must be above 0; leave it out to send as fast as possible")
    source = "" if symbol else ", which is the start of the file's name"
    unpacked = Path(file.stem) if file.suffix.lower() == ".gz" else file
    symbol = symbol or unpacked.stem.partition("_")[0]
    try:
        symbol = values.symbol(symbol)
    except ValueError as error:
        raise InputError(f"the symbol {symbol!r} {error}; pass --symbol") from None
    prefix = secrets.token_hex(3)  # so that a second run on the same day has fresh tokens
    messages, due = [], []
    rows = read_rows(file, timed=speed is not None)
    for time, message in to_messages(rows, symbol, prefix, partial_cancels=partial_cancels):
        messages.append(message)
        if speed is not None:
            due.append(time)
    schedule = [(time - due[0]) / (speed or 1) for time in due]
    try:
        summary = trio.run(_run, login, messages, prefix, schedule)
    except UnknownSymbol as error:
        raise GatewayError(f"{error}{source}; pass --symbol with one that it does") from None
    if as_json:
        print_json(vars(summary))
    else:
        _print_summary(summary)
    if summary.dead_shares_traded > summary.shares_traded * _DEAD_SHARE_TO_WARN_OF:
        _warn_of_dead_orders(summary, partial_cancels)
    if summary.rejected and not summary.accepted:
        raise GatewayError(f"every order was rejected; is the venue open, and is {symbol} trading?")


async def _run(
    login: Login, messages: list["Message"], prefix: str, schedule: list[float]
) -> "Summary":
    from rich.console import Console
    from rich.progress import Progress

    from gateway.client import connect
    from gateway.tools.replay import run

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Replaying")
        credentials = login.address, login.username, login.password
        async with connect(*credentials, sequence=0, reconnect_for=0, tls=login.tls) as client:
            return await run.replay(
                client,
                messages,
                prefix,
                lambda so_far: progress.update(
                    task, total=so_far.orders, completed=so_far.answered
                ),
                schedule,
            )


def _print_summary(summary: "Summary") -> None:
    reasons = ", ".join(f"{count:,} with {code!a}" for code, count in summary.rejected.items())
    print(f"Sent {summary.messages:,} messages in {summary.seconds:.2f} s")
    print(f"Accepted {summary.accepted:,} orders; rejected {reasons or 'none'}")
    print(
        f"Traded {summary.shares_traded:,} shares in {summary.trades:,} trades;"
        f" in the file, these orders traded {summary.file_shares_traded:,}"
    )
    if summary.aiq_cancels:
        print(
            f"Anti-internalization took shares off orders {summary.aiq_cancels:,} times. The whole"
            ' flow is one firm\'s: use a port with aiq = "off" to let it trade.'
        )


def _warn_of_dead_orders(summary: "Summary", partial_cancels: bool) -> None:
    print(
        f"warning: {summary.dead_shares_traded:,} shares traded with orders that were dead by then"
        " in the real market. A file of few levels, such as level 1, does not say when an order"
        " behind those levels is cancelled. Use a file with more levels"
        + ("" if partial_cancels else ", and --partial-cancels"),
        file=sys.stderr,
    )
