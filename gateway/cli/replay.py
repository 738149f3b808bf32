"""`replay`: recorded flow through a live port."""

import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.cli.login import Login, logs_in
from gateway.cli.output import print_json
from gateway.errors import GatewayError, InputError

if TYPE_CHECKING:
    from gateway.replay.run import Summary
    from protocol.layout import Message


@logs_in(any_protocol=False)
def replay(
    login: Login,
    file: Annotated[Path, typer.Argument(help="A LOBSTER message file.")],
    symbol: Annotated[
        str | None, typer.Option(help="By default the start of the file's name.")
    ] = None,
    partial_cancels: Annotated[
        bool, typer.Option("--partial-cancels", help="Apply partial cancels too.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Send a LOBSTER message file through a live OUCH 4.2 port."""
    import trio

    from gateway.config import values
    from gateway.replay.lobster import read_rows, to_messages

    if login.protocol != "ouch42":
        raise InputError(f"replay needs an ouch42 port, not {login.protocol}")
    rows = read_rows(file)
    symbol = symbol or file.stem.partition("_")[0]
    try:
        symbol = values.symbol(symbol)
    except ValueError as error:
        raise InputError(f"the symbol {symbol!r} {error}; pass --symbol") from None
    prefix = secrets.token_hex(3)  # so that a second run on the same day has fresh tokens
    messages = list(to_messages(rows, symbol, prefix, partial_cancels=partial_cancels))
    summary = trio.run(_run, login, messages, prefix)
    if as_json:
        print_json(vars(summary))
    else:
        _print_summary(summary)
    if summary.rejected and not summary.accepted:
        raise GatewayError(f"every order was rejected; is the venue open, and is {symbol} listed?")


async def _run(login: Login, messages: list["Message"], prefix: str) -> "Summary":
    from rich.console import Console
    from rich.progress import Progress

    from gateway.client import connect
    from gateway.replay import run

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
            )


def _print_summary(summary: "Summary") -> None:
    reasons = ", ".join(f"{count:,} with {code!a}" for code, count in summary.rejected.items())
    print(f"Sent {summary.messages:,} messages in {summary.seconds:.2f} s")
    print(f"Accepted {summary.accepted:,} orders; rejected {reasons or 'none'}")
    print(f"Traded {summary.shares_traded:,} shares in {summary.trades:,} trades")
    if summary.aiq_cancels:
        print(
            f"Anti-internalization took shares off orders {summary.aiq_cancels:,} times. The whole"
            ' flow is one firm\'s: use a port with aiq = "off" to let it trade.'
        )
