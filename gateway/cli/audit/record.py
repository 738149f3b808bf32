"""The reports on the record itself: its days, who changed what, and whether it is whole."""

import sys
from typing import Annotated, Any

import typer

from gateway.cli.audit.options import Day, one_day
from gateway.cli.options import AsJson, ConfigFile, DataDir, find_data_dir
from gateway.cli.output import (
    print_json,
    print_records,
)
from gateway.text import printable


def days(as_json: AsJson = False, config: ConfigFile = None, data_dir: DataDir = None) -> None:
    """List the days on disk, oldest first: session, start, whether ended, bytes, ports, symbols."""
    from gateway.audit.days import day_rows
    from gateway.journal.store import find_days

    rows = day_rows(find_days(find_data_dir(config, data_dir)))
    if as_json:
        print_json(rows)
        return
    problems = [row.pop("problem") for row in rows]
    print_records([{k: "?" if v is None else v for k, v in row.items()} for row in rows])
    for problem in filter(None, problems):
        print(f"warning: {printable(problem)}", file=sys.stderr)


def actions(
    as_json: AsJson = False,
    day: Day = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """List the config changes and the operator's actions."""
    from gateway.audit.reports import operator_actions

    (print_json if as_json else print_records)(operator_actions(one_day(config, data_dir, day)))


def verify(
    as_json: AsJson = False,
    day: Annotated[
        str | None, typer.Option(metavar="SESSION", help="Only this day; by default all.")
    ] = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """Check every file, and that each day gives the same messages again. Exit 1 for damage."""
    from gateway.audit.verify import verify_days

    results = verify_days(find_data_dir(config, data_dir), day)
    damaged = [result for result in results if result["difference"]]
    if as_json:
        print_json((damaged or results)[-1] | {"days": results})
    else:
        print("\n".join(map(_verdict_in_words, results)))
    raise typer.Exit(1 if damaged else 0)


def _verdict_in_words(result: dict[str, Any]) -> str:
    if result["difference"]:
        return f"Session {result['session']} differs, so it is damaged: {result['difference']}"
    if result["changed_rule"]:
        return (
            f"Session {result['session']} is intact, but a rule has changed since it was written."
            f" {result['messages']:,} messages are the same again, and {result['not_compared']:,}"
            f" could not be compared, because {result['changed_rule']}"
        )
    return f"Session {result['session']} gives the same {result['messages']:,} messages again."
