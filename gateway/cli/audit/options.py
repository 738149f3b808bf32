"""What the audit's commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import find_data_dir
from gateway.errors import InputError

if TYPE_CHECKING:
    from gateway.cli.audit.chosen import ChosenDays

Day = Annotated[
    str | None,
    typer.Option(
        "--day",
        metavar="DAY",
        help="A trading date, as 2026-01-05, or a session; by default the latest with orders.",
    ),
]
From = Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first of a range.")]
To = Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last of a range.")]
AsCsv = Annotated[
    bool, typer.Option("--csv", help="Print CSV, with clients' text escaped for spreadsheets.")
]
MpidFilter = Annotated[str | None, typer.Option("--mpid", help="Only this firm's, on either side.")]
OnlyCrosses = Annotated[bool, typer.Option("--cross", help="Only those in a cross.")]
OnlySameFirm = Annotated[
    bool,
    typer.Option(
        "--same-firm", help="Only those with one MPID, organization or affiliate on both sides."
    ),
]


def chosen_days(
    config: Path | None, data_dir: Path | None, day: str | None, first: str | None, last: str | None
) -> "ChosenDays":
    """An iterator of their folders, oldest first. All are known to be whole before it starts."""
    from gateway.cli.audit.chosen import ChosenDays

    if day is not None:
        if (first, last) != (None, None):
            raise InputError("give --day, or a range with --from and --to, not both")
        first = last = day
    return ChosenDays(find_data_dir(config, data_dir), first, last)
