"""Options that several commands share."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import typer

from gateway.address import Address, parse_address, reachable_host
from gateway.errors import InputError
from gateway.prices import parse_dollars

_DEFAULT_CONFIGS = [Path("gateway.toml"), Path("config/gateway.toml")]

ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config", "-c", help="The config; by default gateway.toml, or config/gateway.toml."
    ),
]
PortName = Annotated[
    str | None, typer.Option("--port", help="A port of the config, by name; by default the first.")
]
VenueAddress = Annotated[
    str | None, typer.Option("--address", help="HOST:PORT, in place of a config.")
]
Username = Annotated[str | None, typer.Option("--username", help="Goes with --address.")]
Password = Annotated[
    str | None, typer.Option("--password", help="Goes with --address; or set OUCHGATE_PASSWORD.")
]
DataDir = Annotated[
    Path | None, typer.Option("--data-dir", help="The venue's data_dir, in place of a config.")
]
WireProtocol = Annotated[
    str | None, typer.Option("--protocol", help="Goes with --address; by default ouch42.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


def config_path(given: Path | None) -> Path:
    found = given or next((path for path in _DEFAULT_CONFIGS if path.exists()), None)
    if found is None:
        raise InputError("no gateway.toml here; pass --config FILE, or run `ouchgate init`")
    return found


def dollars(price: str) -> int:
    try:
        return parse_dollars(price)
    except ValueError as error:
        raise InputError(f"the price {price!r} {error}") from None


def find_data_dir(config_file: Path | None, given: Path | None) -> Path:
    from gateway.config.load import data_dir_of

    return given or data_dir_of(config_path(config_file))


@dataclass(frozen=True)
class Login:
    address: str
    username: str
    password: str = field(repr=False)
    protocol: str = "ouch42"


def resolve_login(
    config_file: Path | None,
    port: str | None,
    address: str | None,
    username: str | None,
    password: str | None,
    protocol: str | None = None,
) -> Login:
    if address is None:
        login = _login_from_config(config_file, port)
        address, protocol = login.address, protocol or login.protocol
        username, password = username or login.username, password or login.password
    protocol = protocol or "ouch42"
    if protocol not in ("ouch42", "ouch50", "itch50"):
        raise InputError(f"this command speaks ouch42, ouch50 and itch50, not {protocol}")
    password = password or os.environ.get("OUCHGATE_PASSWORD")
    try:
        parse_address(address)
    except ValueError as error:
        raise InputError(f"the address {address!r} {error}") from None
    if not username or not password:
        raise InputError("pass --username, and --password or OUCHGATE_PASSWORD")
    if len(username) > 6 or len(password) > 10 or not (username + password).isascii():
        raise InputError("a username has at most 6 ASCII characters, and a password 10")
    return Login(address, username, password, protocol)


def _login_from_config(config_file: Path | None, name: str | None) -> Login:
    from gateway.config.load import load_config
    from gateway.suggest import suggest

    config = load_config(config_path(config_file), need_passwords=False)
    ports = config.settings.ports
    by_number = {str(port.listen): port_name for port_name, port in ports.items()}
    name = name or next(iter(ports))
    name = name if name in ports else by_number.get(name, name)
    if name not in ports:
        raise InputError(f"{config.path} has no port {name!r}; {suggest(name, ports)}")
    port = ports[name]
    if not port.listen:
        raise InputError(f"{name} takes a free port; pass --address from the server's ready line")
    address = Address(reachable_host(config.settings.venue.host), port.listen)
    return Login(str(address), port.username, config.password_of(name), port.protocol)
