"""The reports on the record itself: its days, who changed what, and whether it is whole."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.cli.audit.options import AsCsv, Day, From, To, chosen_days
from gateway.cli.options import AsJson, ConfigFile, DataDir, config_path, find_data_dir
from gateway.cli.output import (
    print_json,
    print_records,
    print_report,
)
from gateway.errors import InputError
from gateway.text import printable, printable_lines

if TYPE_CHECKING:
    from gateway.config.settings import Settings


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
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    first: From = None,
    last: To = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """List config changes and operators' actions, with who and why; by default up to now."""
    from gateway.audit.changes import ACTION_COLUMNS, operator_actions
    from gateway.audit.dates import dated, earlier_that_date, had_orders
    from gateway.journal.store import find_days

    if (day, first, last) == (None, None, None):
        folders = find_days(find_data_dir(config, data_dir))
        latest = next(filter(had_orders, reversed(folders)), folders[0])
        first = min([latest, *earlier_that_date(dated(latest), folders)]).name
    chosen = chosen_days(config, data_dir, day, first, last)
    rows = chosen.rows(operator_actions)
    columns = [*ACTION_COLUMNS, *chosen.COLUMNS]
    print_report(columns, rows, as_csv, as_json, chosen.title, chosen.COLUMNS)


def config(
    revision: Annotated[
        int | None, typer.Option(min=1, help="Print this one as TOML, with no password.")
    ] = None,
    restore: Annotated[
        bool,
        typer.Option(
            "--restore",
            help="Write it to the config file instead, with that file's passwords. A copy is kept.",
        ),
    ] = False,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    day: Day = None,
    first: From = None,
    last: To = None,
    config: ConfigFile = None,
    data_dir: DataDir = None,
) -> None:
    """List the config's revisions, with who, when, why and what; by default all on disk."""
    from gateway.audit.changes import REVISION_COLUMNS, revision_numbered, revisions
    from gateway.config.writing import written
    from gateway.journal.store import find_days

    if (restore and revision is None) or (revision and (as_csv or as_json)):
        raise InputError("--revision gives TOML, not CSV or JSON; and --restore needs it")
    folder = find_data_dir(config, data_dir)
    if (day, first, last) == (None, None, None):
        first = find_days(folder)[0].name
    chosen = chosen_days(config, data_dir, day, first, last)
    if revision is None:
        rows = (each.row for each in revisions(chosen))
        rows = rows if as_json else (row | {"changes": " | ".join(row["changes"])} for row in rows)
        print_report(REVISION_COLUMNS, rows, as_csv, as_json, chosen.title, ("source", "session"))
        return
    row, settings = revision_numbered(revision, chosen)
    present = config_path(config) if config or restore or not data_dir else None
    heading = f"# Revision {revision}, as it was at {row['time']}.\n"
    if present and restore:
        _restore(settings, heading, present, folder)
    else:
        text, notes = written(settings, present)
        print(heading, *(f"# Note: {note}.\n" for note in notes), "\n", text, sep="", end="")


def _restore(settings: "Settings", heading: str, file: Path, data_dir: Path) -> None:
    from gateway.audit.days import latest_of
    from gateway.config.difference import difference
    from gateway.config.keys import NEEDING_A_RESTART
    from gateway.config.load import data_dir_of, load_config
    from gateway.config.values import path_in
    from gateway.config.writing import placed_as, replace_file, written
    from gateway.journal.store import day_folders, find_days

    named, is_sound = data_dir, False
    with suppress(InputError):
        named = data_dir_of(file)
        is_sound = bool(load_config(file, to_serve=False))
    if named.resolve() != data_dir.resolve() and (is_sound or day_folders(named)):
        raise InputError(f"{file} is the config of the venue in {named}, not in {data_dir}")
    running = latest_of(find_days(data_dir)[-1])[1].settings
    is_there = path_in(file.parent, running.venue.data_dir).resolve() == data_dir.resolve()
    folder = running.venue.data_dir if is_there else str(data_dir.absolute())
    text, notes = written(placed_as(running, settings, folder), file, in_its_place=True)
    kept = replace_file(file, f"{heading}\n{text}")
    print(f"{file} is restored." + f" Its old text is in {kept}." * bool(kept))
    try:
        restored = load_config(file, to_serve=False).keeping_seeds_of(running)
        for change in difference(running, restored.settings):
            print(
                printable(change) + ": this needs a restart" * change.startswith(NEEDING_A_RESTART)
            )
        load_config(file)
    except InputError as error:
        notes.append(f"as this user sees it, {printable_lines(str(error))}")
    for note in notes:
        print(f"Note: {note}")
    print("`ouchgate ctl reload` applies it; with --dry-run, it also lists changed passwords.")


def verify(
    as_json: AsJson = False,
    day: Annotated[
        str | None, typer.Option(metavar="DAY", help="Only this day; by default all.")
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
