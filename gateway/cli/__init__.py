"""The `ouchgate` command. To start quickly it loads only the command that is named, which imports
what it needs itself."""

import gc
import io
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from gateway.errors import GatewayError, InputError
from protocol.errors import ProtocolError

# The module of each. That has an `app` of subcommands, or else a function of the command's name.
_COMMANDS = {
    "sandbox": "market",
    "serve": "venue",
    "init": "venue",
    "check": "venue",
    "migrate": "venue",
    "backup": "venue",
    "repair": "venue",
    "demo": "scenario",
    "scenario": "scenario",
    "certify": "certify",
    "simulate": "market",
    "replay": "replay",
    "send": "send",
    "ctl": "ctl",
    "audit": "audit",
}


def app_with(names: Iterable[str] = _COMMANDS) -> typer.Typer:
    app = typer.Typer(
        help="An exchange order-entry gateway and matching engine that speaks Nasdaq's protocols.",
        epilog="Every command takes -h or --help. The exit code is 0 for success, 2 for a bad file"
        " or argument, and 1 for any other failure.",
        callback=_options,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
        pretty_exceptions_enable=False,  # they would show local variables, passwords among them
        rich_markup_mode=None,
    )
    for name in names:
        module = import_module(f"gateway.cli.{_COMMANDS[name]}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command()(getattr(module, name))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from gateway.build import version_line

        print(version_line())
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            help="Show the version, and whether it is compiled or interpreted.",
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
    app = app_with(_COMMANDS.keys() & sys.argv[1:2] or _COMMANDS)
    try:
        app(prog_name="ouchgate")
    except (GatewayError, ProtocolError) as error:
        print(f"ouchgate: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
