"""`audit explain` and `audit what-if`: why things happened, and what else might have."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli.audit.options import Day, one_day
from gateway.cli.options import AsJson, ConfigFile, DataDir
from gateway.cli.output import (
    print_json,
    print_table,
)
from gateway.errors import InputError
from gateway.text import printable


def explain(
    token: Annotated[
        str | None,
        typer.Argument(
            help="Any token of the order's chain; by default, the latest order that arrived to a"
            " prevented self-trade."
        ),
    ] = None,
    port: Annotated[str | None, typer.Option(help="Only on this port.")] = None,
    day: Day = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """Tell what happened to one order, and why: each price, slice, leg, prevention and cross."""
    from gateway.audit.explain import explain
    from gateway.audit.reports import prevented_trades

    folder = one_day(config, data_dir, day)
    if token is None:
        rows = [r for r in prevented_trades(folder, None) if port in (None, r["incoming_port"])]
        if not rows:
            where = f" on {port}" if port else ""
            raise InputError(
                f"no self-trade was prevented{where} in session {folder.name}; give a token"
            )
        token, port = rows[-1]["incoming_token"], rows[-1]["incoming_port"]
    stories = explain(folder, token, port)
    print("\n\n".join("\n".join(map(printable, story)) for story in stories))


def what_if(
    other: Annotated[
        Path,
        typer.Option("--config", "-c", help="The config whose ports, firms and aiq_rules to try."),
    ],
    as_json: AsJson = False,
    day: Day = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="The venue's data_dir; by default that config's, else gateway.toml's."),
    ] = None,
) -> None:
    """Run the same orders under another config's ports, firms and AIQ rule; show what differs."""
    from gateway.audit.what_if import what_if
    from gateway.config.load import load_config

    config = load_config(other, to_serve=False)
    for problem in config.aiq_problems:
        print(f"warning: {printable(problem)}", file=sys.stderr)
    data_dir = data_dir or (config.data_dir if config.data_dir.is_dir() else None)
    result = what_if(one_day(None, data_dir, day), config.settings)
    if as_json:
        print_json(result)
        return
    rows = [
        [*_parties_of(pair), measure, was, would]
        for pair in [result, *result["pairs"]]
        for (measure, was), would in zip(
            pair["actual"].items(), pair["what_if"].values(), strict=True
        )
        if pair is result or was != would
    ]
    print_table(["incoming", "resting", "measure", "actual", "what if"], rows)
    if result["guessed_legs"]:
        print(f"Legs that were never sent, and are taken to fill: {result['guessed_legs']}")
    if result["ports_unchanged"]:
        print(f"Not in {other}, so run as they were: {', '.join(result['ports_unchanged'])}")


def _parties_of(pair: dict[str, Any]) -> tuple[str, str]:
    if pair.get("buy"):
        return f"{pair['buy']} (cross buy)", f"{pair['sell']} (cross sell)"
    return pair.get("incoming", "all"), pair.get("resting", "all")
