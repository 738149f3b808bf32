"""`audit explain` and `audit what-if`: why things happened, and what else might have."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli.audit.options import AsCsv, Day, From, To, chosen_days
from gateway.cli.options import AsJson, ConfigFile, DataDir
from gateway.cli.output import print_report, print_table, print_wrapped
from gateway.errors import GatewayError, InputError
from gateway.text import printable, quoted

_OPTIONAL_IN_AN_ORDER = (
    *("what_if_reject", "actual_reject", "capacity", "account", "more_shares", "actual_value"),
    *("what_if_value", "actual_prevented", "what_if_prevented", "mpid", "token", "date", "time"),
    "session",
)
_WHAT_DIFFERS = (
    "better_by is the dollars that an order would have gained, on the shares that fill in both"
    " worlds; more_shares have no price to compare."
)


def explain(
    token: Annotated[
        str | None,
        typer.Argument(
            help="Any token or client's ID of the order's chain; by default, the latest order that"
            " arrived to a prevented self-trade."
        ),
    ] = None,
    port: Annotated[str | None, typer.Option(help="Only on this port.")] = None,
    day: Day = None,
    first: From = None,
    last: To = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """Tell what happened to one order, and why it did or did not trade."""
    from gateway.audit.explain import explain
    from gateway.audit.reports import prevented_trades

    days, where = chosen_days(config, data_dir, day, first, last), f" on {port}" if port else ""
    days.require(None, port)
    searches = ((folder, token or "", port) for folder in days)
    if token is None:
        latest = None
        for folder in days:
            for row in prevented_trades(folder, None):
                if port in (None, row["incoming_port"]):
                    latest = folder, row["incoming_token"], row["incoming_port"]
        if latest is None:
            raise InputError(f"no self-trade was prevented{where}; give a token. {days.title}")
        searches = (each for each in [latest])
    told = 0
    for search in searches:
        for story in explain(*search):
            print("\n" * bool(told) + "\n".join(map(printable, story)))
            told += 1
    if not told:
        hint = "--from and --to search other days, which `audit days` lists"
        raise GatewayError(f"no order {quoted(token or '')}{where}. {days.title} {hint}")


def what_if(
    other: Annotated[
        Path,
        typer.Option("--config", "-c", help="The config whose ports, firms and aiq_rules to try."),
    ],
    mpid: Annotated[str | None, typer.Option(help="Only this firm's orders.")] = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    first: From = None,
    last: To = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="The venue's data_dir; by default that config's, else gateway.toml's."),
    ] = None,
) -> None:
    """Run the same orders under another config's ports, firms and AIQ rule; show what differs."""
    from gateway.audit.what_if import ORDER_COLUMNS, WhatIf
    from gateway.config.load import load_config

    config, mpid = load_config(other, to_serve=False), mpid and mpid.upper()
    for problem in config.aiq_problems:
        print(f"warning: {printable(problem)}", file=sys.stderr)
    data_dir = data_dir or (config.data_dir if config.data_dir.is_dir() else None)
    days, trial = chosen_days(None, data_dir, day, first, last), WhatIf(config.settings, mpid)
    days.require(mpid)
    if as_json and not as_csv:  # the orders go out as they are found, ahead of the totals
        print('{"orders": ', end="")
    columns, title = [*ORDER_COLUMNS, *days.COLUMNS], f"{days.title} Orders that would differ:"
    print_report(columns, days.rows(trial.orders_of), as_csv, as_json, title, _OPTIONAL_IN_AN_ORDER)
    result = trial.summary()
    if as_json:
        print("," + json.dumps(result, indent=2).removeprefix("{"))
        return
    if not as_csv:
        print_wrapped(_WHAT_DIFFERS)
        _print_totals(result, mpid)
    notes = sys.stderr if as_csv else sys.stdout
    if legs := result["guessed_legs"]:
        print(f"Legs that were never sent, and are taken to fill: {legs}", file=notes)
    if sessions := ", ".join(result["sessions_with_other_rules"]):
        print(f"Traded under another release's rules, which may differ too: {sessions}", file=notes)
    if keys := ", ".join(result["keys_not_tried"]):
        print(f"Only ports, firms and the AIQ rule are tried, so not these: {keys}", file=notes)
    if ports := ", ".join(result["ports_unchanged"]):
        print(f"Not in {other}, so run as they were: {ports}", file=notes)


def _print_totals(result: dict[str, Any], mpid: str | None) -> None:
    rows = [
        [*_parties_of(pair), measure, was, would]
        for pair in [result, *result["pairs"]]
        for (measure, was), would in zip(
            pair["actual"].items(), pair["what_if"].values(), strict=True
        )
        if pair is result or was != would
    ]
    print(f"\nTotals of whole sessions{f', with {mpid} on either side' * bool(mpid)}:")
    print_table(["incoming", "resting", "measure", "actual", "what if"], rows)


def _parties_of(pair: dict[str, Any]) -> tuple[str, str]:
    if pair.get("buy"):
        return f"{pair['buy']} (cross buy)", f"{pair['sell']} (cross sell)"
    return pair.get("incoming", "all"), pair.get("resting", "all")
