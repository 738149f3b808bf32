"""The `ouchgate` command. Each command imports what it needs itself, to start quickly."""

import gc
import io
import sys
from typing import Annotated

import typer

from gateway.cli import audit, ctl, market, replay, scenario, send, venue
from gateway.errors import GatewayError, InputError
from protocol.errors import ProtocolError

app = typer.Typer(
    help="An exchange order-entry gateway and matching engine that speaks Nasdaq's protocols.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,  # they would show local variables, passwords among them
    rich_markup_mode=None,
)
app.command()(market.sandbox)
app.command()(venue.serve)
app.command()(venue.init)
app.command()(venue.check)
app.command()(venue.migrate)
app.command()(venue.backup)
app.command()(venue.repair)
app.command()(scenario.demo)
app.command()(scenario.scenario)
app.add_typer(send.app, name="send")
app.command()(market.simulate)
app.command()(replay.replay)
app.add_typer(ctl.app, name="ctl")
app.add_typer(audit.app, name="audit")


def _show_version(wanted: bool) -> None:
    if wanted:
        from gateway.build import version_line

        print(version_line())
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and build."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    # The default spends a fifth of start-up looking for garbage. The middle generation stays small,
    # since trading waits while it is searched.
    gc.set_threshold(20_000, 1, 60)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a title or a path may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="ouchgate")
    except (GatewayError, ProtocolError) as error:
        print(f"ouchgate: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
