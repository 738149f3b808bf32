"""`serve`, `init` and `check`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import ConfigFile, config_path
from gateway.cli.output import print_table
from gateway.errors import InputError


def serve(config: ConfigFile = None) -> None:
    """Run the venue. SIGTERM and Ctrl-C stop it cleanly."""
    import trio

    from gateway.config.load import load_config
    from gateway.server import logs
    from gateway.server import serve as server

    loaded = load_config(config_path(config))
    logs.configure_logging()
    trio.run(server.serve, loaded)


def init(directory: Annotated[Path, typer.Argument(help="Where to write it.")] = Path()) -> None:
    """Write a commented starter config, gateway.toml."""
    path = directory / "gateway.toml"
    if path.exists():
        raise InputError(f"{path} exists already, and was left as it is")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        path.touch(0o600, exist_ok=False)
        path.write_bytes((files("gateway.config") / "starter.toml").read_bytes())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Start the venue with: ouchgate serve --config {path}")


def check(file: Annotated[Path | None, typer.Argument(help="The config.")] = None) -> None:
    """Validate a config, and show who would trade with whom."""
    from gateway.config.load import load_config
    from gateway.config.pairs import firm_tables

    settings = load_config(config_path(file)).settings
    print_table(
        ["port", "listen", "MPID", "group", "method"],
        [
            [name, port.listen, port.mpid, port.group_id, settings.method_of(port, port.mpid)]
            for name, port in settings.ports.items()
        ],
    )
    for firm, table in firm_tables(settings).items():
        print(f"\n{firm}")
        rows = [[incoming, *outcomes.values()] for incoming, outcomes in table.items()]
        print_table(["incoming \\ resting", *table], rows)
