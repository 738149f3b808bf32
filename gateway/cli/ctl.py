"""`ctl`: operate a running venue."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, time
from enum import StrEnum
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

import typer

from engine.state.terms import MAX_SHARES, NEVER, SECOND, BreakReason
from gateway.admin import requests
from gateway.admin.channel import ask
from gateway.cli.audit import OnlyCrosses, OnlySameFirm
from gateway.cli.options import AsJson, ConfigFile, DataDir, dollars, find_data_dir
from gateway.cli.output import (
    print_json,
    print_labelled,
    print_records,
    print_table,
    print_trades,
    print_wrapped,
    without_blank,
)
from gateway.cli.symbol_status import describe_reopening, describe_status
from gateway.errors import InputError
from gateway.text import printable
from gateway.venue.record import commands
from gateway.venue.record.notes import Switch, SwitchKind

app = typer.Typer(help="Operate a running venue.", no_args_is_help=True)

PortFilter = Annotated[str | None, typer.Option("--port", help="Only this port's.")]
SymbolFilter = Annotated[str | None, typer.Option("--symbol", help="Only in this symbol.")]
Reason = StrEnum("Reason", [reason.name for reason in BreakReason])  # type: ignore[misc]
_USUAL_REASON = Reason("erroneous")

# The columns that a narrow terminal can do without, the most useful first.
_OPTIONAL_IN_A_PORT = (
    "open_orders",
    "mpid",
    "group_id",
    "aiq",
    "problems",
    "peer",
    "received",
    "sent",
)
_OPTIONAL_IN_AN_ORDER = ("waits_for", "filled", "remarks", "display", "mpid", "group_id", "aiq")
_OPTIONAL_IN_A_LEG = ("filled", "port", "token")


def _show_action(result: Any) -> None:
    canceled = result["orders_canceled"]
    print(f"Done: {result['action']}" + (f"; orders cancelled: {canceled:,}" if canceled else ""))
    if waiting := result.get("cancels_waiting_for_legs"):
        print(f"Cancels that wait for routed legs: {waiting:,}")
    if reopening := result.get("reopening"):
        print_labelled(describe_reopening(reopening))


def _run(
    request: requests.Request,
    config: Path | None,
    data_dir: Path | None,
    as_json: bool,
    show: Callable[[Any], None] = _show_action,
    timeout: float | None = 60.0,
) -> None:
    (print_json if as_json else show)(ask(find_data_dir(config, data_dir), request, timeout))


@app.command()
def status(config: ConfigFile = None, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Show the session, its phase, and what is halted, paused, disabled or blocked."""

    def show(result: dict[str, Any]) -> None:
        for key, value in result.items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                print(f"\n{key.replace('_', ' ')}")
                print_records(value, _OPTIONAL_IN_A_LEG)
            else:
                text = ", ".join(value) or "none" if isinstance(value, list) else value
                print_labelled({key.replace("_", " "): text})

    _run(requests.Status(reads_the_files=True), config, data_dir, as_json, show)


@app.command()
def ports(config: ConfigFile = None, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """List the ports, with their stamps and connections."""
    show = partial(print_records, optional=_OPTIONAL_IN_A_PORT)
    _run(requests.ListPorts(), config, data_dir, as_json, show)


@app.command()
def book(
    symbol: str,
    levels: Annotated[int, typer.Option(min=1, max=10_000, help="Prices on each side.")] = 10,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Show a symbol's depth, hidden shares included, and its bands and imbalance."""

    def show(result: Any) -> None:
        blank = dict.fromkeys("abc", "")
        levels = zip_longest(result["bids"], result["offers"], fillvalue=blank)
        print(symbol.upper(), "(halted)" if result["halted"] else "")
        if status := describe_status(result):
            print_labelled(status)
            print()
        print_table(
            ["hidden", "shares", "bid", "offer", "shares", "hidden"],
            [[*reversed(bid.values()), *offer.values()] for bid, offer in levels],
        )
        if cut := [side for side in ("bids", "offers") if result.get(f"more_{side}")]:
            print(f"There are more {' and '.join(cut)} than these; --levels shows them.")
        if result["away"]:
            print("\nProtected quotes at away venues")
            print_records(result["away"])

    _run(requests.ShowBook(symbol.upper(), levels), config, data_dir, as_json, show)


@app.command()
def orders(
    port: PortFilter = None,
    symbol: SymbolFilter = None,
    limit: Annotated[int, typer.Option(min=0, help="The most to list.")] = 1000,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """List open orders, oldest first."""

    def show(result: Any) -> None:
        print_records(
            without_blank(result["orders"], "waits_for", "remarks"), _OPTIONAL_IN_AN_ORDER
        )
        print(f"{len(result['orders']):,} of {result['total']:,} open orders")

    request = requests.ListOrders(port, symbol and symbol.upper(), limit)
    _run(request, config, data_dir, as_json, show)


@app.command()
def trades(
    port: PortFilter = None,
    symbol: SymbolFilter = None,
    limit: Annotated[int, typer.Option(min=0, help="The most to list.")] = 100,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
    cross: OnlyCrosses = False,
    same_firm: OnlySameFirm = False,
) -> None:
    """List the latest trades with both sides, oldest first."""

    def show(result: Any) -> None:
        shown, kept, total = len(result["trades"]), result["in_memory"], result["total"]
        if shown or kept == total:
            print_trades(result["trades"])
        print(f"{shown:,} of the day's {total:,} trades")
        if result.get("left_out") and (port or symbol or cross or same_firm):
            print(f"At least {result['left_out']:,} earlier ones fit too; --limit shows them.")
        if shown < limit and kept < total:
            print_wrapped(
                f"The server has {f'only the last {kept:,}' if kept else 'none of them'} in memory;"
                " `ouchgate audit trades` lists them all."
            )

    request = requests.ListTrades(port, symbol and symbol.upper(), limit, cross, same_firm)
    _run(request, config, data_dir, as_json, show)


@app.command()
def reload(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the effect.")] = False,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Apply the server's config file, whole or not at all."""

    def show(result: Any) -> None:
        for change in result["changes"]:
            print(printable(change))
        for pair in result["pairs"]:
            verb = {pair["before"]: "stops trading with", pair["after"]: "starts trading with"}
            print(
                f"incoming {pair['incoming']} {verb.get('trade', 'is still kept from')}"
                f" resting {pair['resting']} ({pair['before']} -> {pair['after']})"
            )
        for kept in result.get("old_stamps", ()):
            print(
                f"Open orders of {kept['port']} that keep the old stamp, and so trade as before:"
                f" {kept['orders']:,}. To cancel them{' after the reload' * dry_run}:"
                f"\n  {printable(kept['command'])}"
            )
        for warning in result["warnings"]:
            print(f"warning: {warning}", file=sys.stderr)
        if not result["changes"]:
            print("Nothing has changed.")
        elif dry_run:
            canceled = result["orders_canceled"]
            print(f"Dry run: nothing was applied. Orders that would be cancelled: {canceled:,}.")
        else:
            print(f"Applied. Orders cancelled: {result['orders_canceled']:,}.")

    _run(requests.Reload(dry_run), config, data_dir, as_json, show)


def _add_switch(command: str, kind: SwitchKind, on: bool, what: str, text: str) -> None:
    @app.command(command, help=text)
    def switch(
        name: str = typer.Argument(metavar=what),
        config: ConfigFile = None,
        data_dir: DataDir = None,
        as_json: AsJson = False,
    ) -> None:
        action = commands.SetSwitch(
            Switch(kind, name.upper() if what in ("MPID", "SYMBOL") else name, on)
        )
        _run(action, config, data_dir, as_json)


_add_switch("disable", "disable", True, "PORT", "Disconnect a port and refuse its logins.")
_add_switch("enable", "disable", False, "PORT", "Let a disabled port log in again.")
_add_switch("kill", "block", True, "MPID", "Block an MPID on every port, and cancel its orders.")
_add_switch("unblock", "block", False, "MPID", "Undo kill.")
_add_switch("halt", "halt", True, "SYMBOL", "Reject a symbol's new orders; cancels still work.")
_add_switch("away-off", "away", True, "VENUE", "Stop routing to a venue and counting its quotes.")
_add_switch("away-on", "away", False, "VENUE", "Undo away-off.")


@app.command()
def resume(
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL")],
    cross: Annotated[
        bool, typer.Option("--cross", help="Quote for five minutes first, and reopen with a cross.")
    ] = False,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Undo halt, or end a pause at once."""
    at_once = commands.SetSwitch(Switch("halt", symbol.upper(), False))
    _run(commands.Reopen(symbol.upper()) if cross else at_once, config, data_dir, as_json)


@app.command()
def kick(
    port: str, config: ConfigFile = None, data_dir: DataDir = None, as_json: AsJson = False
) -> None:
    """Disconnect a port's client, which may log in again."""
    _run(commands.Kick(port), config, data_dir, as_json)


@app.command()
def cancel(
    port: PortFilter = None,
    symbol: SymbolFilter = None,
    token: Annotated[
        str | None, typer.Option(help="Only this order: its token, UserRefNum or ClOrdID.")
    ] = None,
    ref: Annotated[
        int | None,
        typer.Option(min=1, max=NEVER, help="Only this order, as ctl orders numbers it."),
    ] = None,
    old_stamps: Annotated[
        bool,
        typer.Option("--old-stamps", help="Only those whose stamp the port no longer gives."),
    ] = False,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Cancel one order, or the open orders of a port, in a symbol, or both."""
    if old_stamps:
        if port is None or (symbol, token, ref) != (None, None, None):
            raise InputError("--old-stamps goes with --port, and with no other filter")
        _run(commands.CancelOldStamps(port), config, data_dir, as_json)
        return
    kind = commands.CancelOrders if token is None and ref is None else requests.CancelOneOrder
    _run(kind(port, symbol and symbol.upper(), token, ref), config, data_dir, as_json)


@app.command()
def problems(
    port: PortFilter = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Show what each port's client last got wrong, oldest first."""

    def show(rows: Any) -> None:
        for row in rows:
            time = f"{datetime.fromisoformat(row['time']):%H:%M:%S %Z}"
            times = f" ({row['count']:,} times)" if row["count"] > 1 else ""
            print(printable(f"{time}  {row['port']}  from {row['peer']}{times}"))
            print_wrapped(f"  {printable(row['problem'])}", indent=2)
        if left_out := sum(row.get("left_out", 0) for row in rows):
            print_wrapped(f"{left_out:,} earlier problems are not listed; the log has more.")
        if not rows:
            print("None.")

    _run(requests.ListProblems(port), config, data_dir, as_json, show)


@app.command()
def fault(
    port: str,
    kind: Annotated[
        str,
        typer.Argument(
            help="delay MS, silence SECONDS, cut, reject CODE, gap N (FIX), drop N (MoldUDP64),"
            " or clear."
        ),
    ],
    value: Annotated[str | None, typer.Argument()] = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Make a port misbehave, to test its client. It needs venue.fault_injection."""
    _run(commands.Fault(port, kind.lower(), value), config, data_dir, as_json)


@app.command("break")
def break_trade(
    match: Annotated[int, typer.Argument(help="The trade's match number.")],
    reason: Annotated[Reason, typer.Option(help="What the clients are told.")] = _USUAL_REASON,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Break one of today's trades. The shares do not return to the orders."""
    request = requests.BreakTrade(match, BreakReason[reason.name])
    _run(request, config, data_dir, as_json, timeout=None)  # the day's journal is searched


@app.command()
def settle(
    leg: Annotated[str, typer.Argument(help="As ctl status shows it: its token at that venue.")],
    filled: Annotated[int, typer.Option(min=0, max=MAX_SHARES, help="What it filled, in all.")],
    price: Annotated[str | None, typer.Option(help="In dollars; by default the leg's.")] = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Say what became of a leg whose fate is unknown. Its other shares return to the order."""
    action = commands.SettleLeg(leg.upper(), filled, None if price is None else dollars(price))
    _run(action, config, data_dir, as_json)


@app.command()
def advance_clock(
    seconds: Annotated[float, typer.Argument(min=0, max=1e9)] = 0,
    to: Annotated[
        str | None,
        typer.Option(
            help="A time of day in the venue's zone, such as 15:50; or, with a schedule, the start"
            " of a phase: pre_market, market, post_market or closed."
        ),
    ] = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Move a test venue's clock forward. It needs venue.clock_control."""
    if math.isnan(seconds):
        raise InputError("SECONDS must be a number")
    phase = to.lower().replace("-", "_") if to and not to[0].isdigit() else None
    time_of_day = None if not to or phase else _time_of_day(to)
    _run(
        requests.AdvanceClock(round(seconds * SECOND), time_of_day, phase),
        config,
        data_dir,
        as_json,
    )


def _time_of_day(text: str) -> time:
    for form in "%H:%M", "%H:%M:%S":
        with suppress(ValueError):
            return datetime.strptime(text, form).time()
    raise InputError(f"--to {text!a} must be a time such as 15:50 or 15:49:30, or a phase")


@app.command()
def snapshot(config: ConfigFile = None, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Begin a snapshot now, to shorten the next recovery. The log says when it is written."""
    _run(requests.Snapshot(), config, data_dir, as_json)


@app.command()
def stream(config: ConfigFile = None, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Show the NATS stream's days and nodes, and how far it is safe to purge."""

    def show(result: Any) -> None:
        name, first, safe = (result[k] for k in ("stream", "first_message", "safe_to_purge_before"))
        for records in result["days"], result["nodes"]:
            print_records(records)
            print()
        if safe > first:
            print(f"Safe to purge before message {safe}: nats stream purge {name} --seq {safe}")
        else:
            print("Nothing is safe to purge.")

    _run(requests.ShowStream(), config, data_dir, as_json, show)


@app.command()
def end_day(config: ConfigFile = None, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Cancel all orders, end the session, and begin the next."""
    _run(commands.EndDay(by_operator=True), config, data_dir, as_json)
