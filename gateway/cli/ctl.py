"""`ctl`: operate a running venue. Each command is a verb, with a way to show its result."""

import re
import sys
from collections.abc import Callable
from datetime import datetime
from inspect import Parameter, Signature
from itertools import zip_longest
from types import UnionType
from typing import Annotated, Any, get_args, get_origin

import typer
from msgspec import NODEFAULT
from msgspec.structs import FieldInfo, fields

from gateway.admin import requests
from gateway.cli.options import AsJson, ConfigFile, DataDir, find_data_dir
from gateway.cli.output import (
    OPTIONAL_IN_A_TRADE,
    print_json,
    print_labelled,
    print_records,
    print_rows,
    print_table,
    print_wrapped,
)
from gateway.errors import InputError
from gateway.text import Row, printable, some_of

app = typer.Typer(
    help="Operate a running venue, through data_dir/control.sock. Each action is journalled,"
    " with any --reason."
    " Exit 1 if the venue refuses or is not running.",
    no_args_is_help=True,
)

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
_OPTIONAL_IN_AN_ORDER = (
    "waits_for",
    "filled",
    "remarks",
    "display",
    "mpid",
    "group_id",
    "aiq",
    "token",
    "capacity",
    "account",
)
_OPTIONAL_IN_A_LEG = ("filled", "port", "client_id", "token")


def _show_action(result: Row, _: requests.Request) -> None:
    canceled = result["orders_canceled"]
    print(f"Done: {result['action']}" + (f"; orders cancelled: {canceled:,}" if canceled else ""))
    if waiting := result.get("cancels_waiting_for_legs"):
        print(f"Cancels that wait for routed legs: {waiting:,}")
    if reopening := result.get("reopening"):
        print_labelled(_describe_reopening(reopening))


def _show_status(result: Row, _: requests.Status) -> None:
    codes, changes = result.pop("halt_codes"), result.pop("config_changes")
    result["config_file"] = "differs from what is running:" if changes else "as running"
    result["halted"] = [f"{s} ({codes[s]})" if s in codes else s for s in result["halted"]]
    for key, value in result.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            print(f"\n{key.replace('_', ' ')}")
            print_rows(value, _OPTIONAL_IN_A_LEG)
        elif value is not None:
            text = ", ".join(value) or "none" if isinstance(value, list) else value
            print_labelled({key.replace("_", " "): text})
        for change in changes if key == "config_file" else ():
            print_labelled({"": change})


def _show_exposure(rows: list[Row], _: requests.Exposure) -> None:
    for row in rows:
        near = " (near)" if row.pop("near_limit") else ""
        row["used"] = None if row["used"] is None else f"{row['used']}%{near}"
        row["restricted_symbols"] = some_of(row["restricted_symbols"])
    print_records(_without_nulls(rows)) if rows else print("No firm has a limit.")


def _show_sequence(result: Row, asked: requests.Sequence) -> None:
    if "action" in result:
        _show_action(result, asked)
    print(
        f"{result['port']} next expects {result['incoming']}, and next sends {result['outgoing']}."
    )


def _without_nulls(rows: list[Row]) -> list[Row]:
    return [{key: "" if value is None else value for key, value in row.items()} for row in rows]


def _show_ports(rows: list[Row], _: requests.ListPorts) -> None:
    print_records(_without_nulls(rows), _OPTIONAL_IN_A_PORT)


def _show_book(book: Row, _: requests.ShowBook) -> None:
    levels = zip_longest(book["bids"], book["offers"], fillvalue=dict.fromkeys("abc", ""))
    print(book["symbol"], "(halted)" if book["halted"] else "")
    print_labelled(_describe_status(book))
    for port, number in book["next_feed_message"].items():
        where = f"message {number} is next; this book reflects all before it"
        print_labelled({"feed": f"{port}: {where if number else 'this book is not stored yet'}"})
    print()
    print_table(
        ["hidden", "shares", "bid", "offer", "shares", "hidden"],
        [[*reversed(bid.values()), *offer.values()] for bid, offer in levels],
    )
    if cut := [side for side in ("bids", "offers") if book[f"more_{side}"]]:
        print(f"There are more {' and '.join(cut)} than these; --levels shows them.")
    if book["away"]:
        print("\nProtected quotes at away venues")
        print_records(book["away"])


def _describe_status(book: Row) -> dict[str, str]:
    """Where a symbol stands under the day's rules, by label."""
    lines = {
        "trading": book["trading"] + (f" ({book['halt_code']})" if book["halt_code"] else ""),
        "previous close": book["previous_close"] or "none",
        "last trade": book["last_trade"] or "none",
    }
    if book["bands"] or book["why_no_bands"]:
        lines["bands"] = _limits(book["bands"], book["why_no_bands"])
    if state := book["limit_state"]:
        lines["limit state"] = f"at the {state['band']} band since {_time(state['since'])}"
    if book["reopening"]:
        lines |= _describe_reopening(book["reopening"])
    if book["short_sale_test"]:
        lines["short-sale test"] = _short_sale_test(book)
    if book["imbalance"]:
        lines[f"{book['imbalance']['cross']} cross"] = _imbalance(book["imbalance"])
    return lines


def _describe_reopening(reopening: Row) -> dict[str, str]:
    at, collars = reopening["at"], reopening["collars"]
    when = f"in the {reopening['cross']} cross at {_time(at)}" if at else "not before the day ends"
    extended = f"; extensions: {collars['extensions']}" if collars and collars["extensions"] else ""
    return {"reopens": when, "collars": _limits(collars, reopening["why_no_collars"]) + extended}


def _limits(limits: Row | None, why_none: str) -> str:
    if limits is None:
        return f"none: {why_none}"
    return f"{limits['lower']} to {limits['upper']}, from a reference of {limits['reference']}"


def _short_sale_test(book: Row) -> str:
    if book["short_sale_test"] == "off":
        return "off" if book["previous_close"] else "off: it cannot start without a previous close"
    lowest = book["lowest_short_price"]
    since = book["short_sale_test"].replace("_", " ")
    return f"on {since}" + (f"; a short sale needs {lowest} or more" if lowest else "")


def _imbalance(imbalance: Row) -> str:
    paired, shares, side = imbalance["paired"], imbalance["shares"], imbalance["side"]
    if not (paired or shares):
        return "no shares paired, and no imbalance"
    left = f"an imbalance of {shares:,} to {side}" if shares else "no imbalance"
    text = f"{paired:,} paired at {imbalance['reference']}, with {left}"
    if imbalance["cross"] == "halt":
        return text
    return f"{text}; near {imbalance['near'] or 'none'}, far {imbalance['far'] or 'none'}"


def _time(moment: str) -> str:
    return f"{datetime.fromisoformat(moment):%H:%M:%S %Z}"


def _show_orders(result: Row, _: requests.ListOrders) -> None:
    print_rows(result["orders"], _OPTIONAL_IN_AN_ORDER)
    print(f"{len(result['orders']):,} of {result['total']:,} open orders")


def _show_trades(result: Row, asked: requests.ListTrades) -> None:
    shown, kept, total = len(result["trades"]), result["in_memory"], result["total"]
    if shown or kept == total:
        print_rows(result["trades"], OPTIONAL_IN_A_TRADE)
    print(f"{shown:,} of the day's {total:,} trades")
    filters = asked.port, asked.symbol, asked.cross, asked.same_firm, asked.agency_principal
    if result["left_out"] and any(filters):
        print(f"At least {result['left_out']:,} earlier ones fit too; --limit shows them.")
    if shown < asked.limit and kept < total:
        print_wrapped(
            f"The server has {f'only the last {kept:,}' if kept else 'none of them'} in memory;"
            " `ouchgate audit trades` lists them all."
        )


def _show_problems(rows: list[Row], _: requests.ListProblems) -> None:
    for row in rows:
        times = f" ({row['count']:,} times)" if row["count"] > 1 else ""
        print(printable(f"{_time(row['time'])}  {row['port']}  from {row['peer']}{times}"))
        print_wrapped(f"  {printable(row['problem'])}", indent=2)
    if left_out := sum(row["left_out"] for row in rows):
        print_wrapped(f"{left_out:,} earlier problems are not listed; the log has more.")
    if not rows:
        print("None.")


def _show_messages(rows: list[Row], _: requests.Messages) -> None:
    for row in rows:
        fields = [f"{name}={value!a}" for name, value in row["fields"].items() if value != ""]
        words = [_time(row["time"]), row["port"], f"{row['direction']:5}", row["type"], *fields]
        print(printable(" ".join(words)))
    if not rows:
        print("None.")


def _show_settled(numbers: dict[str, int], _: requests.Request) -> None:
    print("All that clients have sent has been dealt with. No leg was settled.")
    print_table(["port", "last message"], [[port, number] for port, number in numbers.items()])


def _show_done(_result: object, _: requests.Request) -> None:
    print("Done.")


def _show_reload(result: Row, asked: requests.Reload) -> None:
    for change in result["changes"]:
        print(printable(change))
    for pair in result["pairs"]:
        turn = {pair["before"]: "stops trading with", pair["after"]: "starts trading with"}
        print(
            f"incoming {pair['incoming']} {turn.get('trade', 'is still kept from')}"
            f" resting {pair['resting']} ({pair['before']} -> {pair['after']})"
        )
    for kept in result["old_stamps"]:
        print(
            f"Open orders of {kept['port']} that keep the old stamp, and so trade as before:"
            f" {kept['orders']:,}. To cancel them{' after the reload' * asked.dry_run}:"
            f"\n  {printable(kept['command'])}"
        )
    for warning in result["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if not result["changes"]:
        print("Nothing has changed.")
    elif asked.dry_run:
        canceled = result["orders_canceled"]
        print(f"Dry run: nothing was applied. Orders that would be cancelled: {canceled:,}.")
    else:
        print(f"Applied. Orders cancelled: {result['orders_canceled']:,}.")


def _show_nats_stream(result: Row, _: requests.ShowNatsStream) -> None:
    name, first, safe = (result[k] for k in ("stream", "first_message", "safe_to_purge_before"))
    for records in result["days"], result["nodes"]:
        print_records(records)
        print()
    if safe > first:
        print(f"Safe to purge before message {safe}: nats stream purge {name} --seq {safe}")
    else:
        print("Nothing is safe to purge.")


def _offer(
    usage: str,
    verb: type[requests.Request],
    show: Callable[[Any, Any], None] = _show_action,
    timeout: float | None = 60.0,
    bare: type[requests.Request] | None = None,
    **defaults: Any,
) -> None:
    """`usage` is the command's name and its arguments, with optional ones in brackets. The verb's
    other described fields are its options. `defaults` take the place of the verb's own.
    `bare` is another verb, which the command means if it is given nothing."""
    name, *words = usage.split()

    def command(config: ConfigFile, data_dir: DataDir, as_json: AsJson, **given: Any) -> None:
        given = {key: value for key, value in given.items() if value is not None}
        given |= {side: _levels(given[side]) for side in given.keys() & {"bids", "offers"}}
        if bare and not given:
            request = bare()
        elif missing := [f.name for f in fields(verb) if f.required and f.name not in given]:
            word = missing[0].upper()
            raise InputError(f"{name} needs {word if f'[{word}]' in words else '--' + missing[0]}")
        else:
            request = verb(**defaults | given)
        patience = None if request.may_be_abandoned else timeout  # a wait has its own limit
        folder = find_data_dir(config, data_dir)
        result = requests.ask(folder, request, patience, requests.IF_IT_IS_QUICK)
        shown: Callable[[Any, Any], None] = show if isinstance(request, verb) else _show_settled
        print_json(result) if as_json else shown(result, request)

    own = [
        _parameter(
            f, words, None if bare or f.default_factory is list else defaults.get(f.name, f.default)
        )
        for f in fields(verb)
    ]
    shared = [
        Parameter("config", Parameter.KEYWORD_ONLY, default=None),
        Parameter("data_dir", Parameter.KEYWORD_ONLY, default=None),
        Parameter("as_json", Parameter.KEYWORD_ONLY, default=False),
    ]
    command.__signature__ = Signature([*filter(None, own), *shared])  # type: ignore[attr-defined]
    alone = f"\n\nWith no {words[0].strip('[]')}: {bare.__doc__}" if bare else ""
    app.command(name, help=f"{verb.__doc__}{alone}")(command)


def _levels(written: str) -> list[requests.Level]:
    found = [
        re.fullmatch(r"([0-9]{1,18})@(\S+)", each) for each in written.replace(",", " ").split()
    ]
    if not all(found):
        raise InputError(f"{written!a} must be shares at prices, such as 100@10.00,200@9.99")
    return [(int(level[1]), level[2]) for level in found if level]


def _parameter(field: FieldInfo, words: list[str], default: object) -> Parameter | None:
    """None for a field that has no description."""
    described = [t for t in (field.type, *get_args(field.type)) if get_origin(t) is Annotated]
    if not described:
        return None
    kind, meta = get_args(described[0])
    terms = {"help": meta.description, "min": meta.ge, "max": meta.le}
    word = field.name.upper()
    if word in words or f"[{word}]" in words:
        typed = typer.Argument(metavar=word, **terms)
    else:
        typed = typer.Option(f"--{field.name.replace('_', '-')}", **terms)
    return Parameter(
        field.name,
        Parameter.KEYWORD_ONLY,
        default=Parameter.empty if word in words or default is NODEFAULT else default,
        annotation=Annotated[str if get_origin(kind) in (UnionType, list) else kind, typed],
    )


_offer("status", requests.Status, _show_status, reads_the_files=True)
_offer("ports", requests.ListPorts, _show_ports)
_offer("exposure", requests.Exposure, _show_exposure)
_offer("book SYMBOL", requests.ShowBook, _show_book, levels=10, with_feeds=True)
_offer("orders", requests.ListOrders, _show_orders)
_offer("trades", requests.ListTrades, _show_trades)
_offer("problems", requests.ListProblems, _show_problems)
_offer("reload", requests.Reload, _show_reload)
_offer("disable PORT", requests.Disable)
_offer("enable PORT", requests.Enable)
_offer("kick PORT", requests.Kick)
_offer("sequence PORT", requests.Sequence, _show_sequence)
_offer("kill MPID", requests.Block)
_offer("unblock MPID", requests.Unblock)
_offer("halt SYMBOL", requests.Halt)
_offer("resume SYMBOL", requests.Resume)
_offer("cancel", requests.Cancel, by_a_person=True)
_offer("break MATCH", requests.BreakTrade, timeout=None)  # the day's journal is searched
_offer("away-off VENUE", requests.AwayOff)
_offer("away-on VENUE", requests.AwayOn)
_offer("settle [LEG]", requests.ResolveLeg, bare=requests.Settle)
_offer("fault PORT KIND [VALUE]", requests.Fault)
_offer("advance-clock [SECONDS]", requests.AdvanceClock)
_offer("seed [SYMBOL]", requests.Seed, _show_done)
_offer("quote [SYMBOL]", requests.Quote, _show_done)
_offer("messages [PORT]", requests.Messages, _show_messages)
_offer("wait-for-login PORT", requests.WaitForLogin, _show_done)
_offer("wait-for-quotes", requests.WaitForQuotes, _show_done)
_offer("reset", requests.Reset, _show_done)
_offer("snapshot", requests.Snapshot)
_offer("stream", requests.ShowNatsStream, _show_nats_stream)
_offer("end-day", requests.EndDay)
