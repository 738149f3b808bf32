"""`audit`: read the journal."""

import typer

from gateway.cli.audit import explain, record, reports

app = typer.Typer(help="Read the journal, with the server running or not.", no_args_is_help=True)
for command in (
    record.days,
    reports.trades,
    explain.explain,
    reports.prevented,
    reports.owed,
    reports.statement,
    record.actions,
    record.config,
    record.verify,
    explain.what_if,
):
    app.command()(command)
