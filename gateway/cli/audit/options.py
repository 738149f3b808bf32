"""What the audit's commands share."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import find_data_dir

Day = Annotated[
    str | None,
    typer.Option(
        "--day", metavar="SESSION", help="A day, as `audit days` names it; by default the newest."
    ),
]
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


def one_day(config: Path | None, data_dir: Path | None, day: str | None) -> Path:
    from gateway.audit.days import find_day

    return find_day(find_data_dir(config, data_dir), day)
