"""The options by which `send` and `replay` find a port and log in to it."""

import inspect
import os
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gateway.address import Address, parse_address, reachable_host
from gateway.cli.options import ConfigFile, config_path
from gateway.errors import GatewayError, InputError
from protocol.table import DEFAULT, PROTOCOLS, Protocol

if TYPE_CHECKING:
    from ssl import SSLContext

    from gateway.client import Client
    from gateway.config.settings import Config, PortSettings, Settings

Command = Callable[..., None]


@dataclass(frozen=True)
class Login:
    address: str
    username: str
    password: str = field(repr=False)
    protocol: str = DEFAULT.name
    tls: "SSLContext | None" = None
    comp_id: str = ""
    # These two are known only if the port was named in a config.
    config: "Config | None" = field(default=None, repr=False)
    port_name: str = ""

    @property
    def settings(self) -> "Settings | None":
        return self.config.settings if self.config else None

    @property
    def port(self) -> "PortSettings | None":
        return self.settings.ports[self.port_name] if self.settings else None

    @property
    def speaks(self) -> Protocol:
        return PROTOCOLS[self.protocol]

    def problems(self) -> list[Any]:
        """The port's. Empty if the venue is on another machine, or is not ours to ask."""
        from gateway.admin.requests import ListProblems, ask

        if self.config:
            with suppress(GatewayError):
                return list(ask(self.config.data_dir, ListProblems(self.port_name), 2.0))
        return []

    def connect(self, session: str, sequence: int) -> AbstractAsyncContextManager["Client"]:
        """Over SoupBinTCP. The client does not reconnect by itself."""
        from gateway.client import connect

        return connect(
            *(self.address, self.username, self.password),
            protocol=self.protocol,
            session=session,
            sequence=sequence,
            reconnect_for=0,
            tls=self.tls,
        )


def logs_in(*, any_protocol: bool = True, fix: bool = False) -> Callable[[Command], Command]:
    """Gives a command the options of `_resolve`, and passes it their result as `login`."""
    shared = dict(inspect.signature(_resolve).parameters)
    if not any_protocol:
        del shared["protocol"]
    if not fix:
        del shared["comp_id"]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_login(**arguments: Any) -> None:
            login = _resolve(**{name: arguments.pop(name) for name in shared})
            if login.speaks.is_fix and not fix:
                raise InputError(f"this command needs an OUCH port, not a {login.protocol} one")
            command(login=login, **arguments)

        return with_options(with_login, "login", shared.values())

    return decorate


def with_options(wrapper: Command, instead_of: str, more: Iterable[inspect.Parameter]) -> Command:
    """typer finds a command's options in its signature and its annotations."""
    own = [p for p in inspect.signature(wrapper).parameters.values() if p.name != instead_of]
    parameters = [*own, *more]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper


def _resolve(
    config: ConfigFile = None,
    port: Annotated[
        str | None, Option(help="A port of the config, by name; by default the first.")
    ] = None,
    address: Annotated[str | None, Option(help="HOST:PORT, in place of a config.")] = None,
    username: Annotated[
        str | None, Option(help="Goes with --address. On FIX, your SenderCompID (49).")
    ] = None,
    password: Annotated[str | None, Option(help="The port's; or set OUCHGATE_PASSWORD.")] = None,
    protocol: Annotated[
        str | None,
        Option(help=f"Goes with --address: {', '.join(PROTOCOLS)}. By default {DEFAULT.name}."),
    ] = None,
    password_file: Annotated[Path | None, Option(help="A file that holds the password.")] = None,
    tls: Annotated[
        bool, Option("--tls", help="Use TLS, and trust the system's certificate authorities.")
    ] = False,
    tls_ca: Annotated[
        str, Option(metavar="FILE", help="Use TLS, and trust these certificates.")
    ] = "",
    tls_cert: Annotated[
        str, Option(metavar="FILE", help="Use TLS, with this client certificate.")
    ] = "",
    tls_key: Annotated[
        str, Option(metavar="FILE", help="Its key, if that has a file of its own.")
    ] = "",
    comp_id: Annotated[
        str, Option(help="On FIX, the venue's TargetCompID (56); by default INET.")
    ] = "",
) -> Login:
    from gateway.config import values
    from gateway.config.client_tls import client_certificate, context_for_port
    from gateway.config.password_file import read_password
    from gateway.config.settings import DEFAULT_COMP_ID

    if tls_key and not tls_cert:
        raise InputError("--tls-key needs --tls-cert")
    if password_file is not None:
        password = password or read_password(password_file)
    context, loaded, name, settings = None, None, "", None
    if address is None:
        loaded, name = _port_of_config(config, port)
        settings = loaded.settings.ports[name]
        address = str(Address(reachable_host(loaded.settings.venue.host), _tcp_port(loaded, name)))
        protocol, username = protocol or settings.protocol, username or settings.username
        password = password or loaded.password_of(name) or os.environ.get("OUCHGATE_PASSWORD")
        if not password and (file := loaded.secret_files.get(f"ports.{name}.password_file")):
            password = read_password(file)  # which says why it could not be read
        if settings.tls_client_ca and not tls_cert:
            raise InputError(f"{name} asks for a client certificate; pass --tls-cert")
        if not tls_ca:
            context = context_for_port(loaded, name, tls_cert, tls_key)
    if context is None and (tls or tls_ca or tls_cert):
        context = client_certificate(Path(), tls_ca, tls_cert, tls_key).context
    protocol = _checked("--protocol", protocol or DEFAULT.name, values.choice(PROTOCOLS))
    password = password or os.environ.get("OUCHGATE_PASSWORD") or ""
    try:
        parse_address(address)
    except ValueError as error:
        raise InputError(f"the address {address!r} {error}") from None
    if PROTOCOLS[protocol].is_fix:
        if not username:
            raise InputError("pass --username, which on FIX is your SenderCompID (49)")
        if settings is not None and settings.has_password and not password:
            raise InputError("pass --password, --password-file or OUCHGATE_PASSWORD")
        comp_id = comp_id or (loaded.settings.venue.comp_id if loaded else DEFAULT_COMP_ID)
        username = _checked("--username", username, values.credential)
        comp_id = _checked("--comp-id", comp_id, values.credential)
        password = password and _checked("the password", password, values.credential)
    elif not username or not password:
        raise InputError("pass --username, and --password, --password-file or OUCHGATE_PASSWORD")
    elif len(username) > 6 or len(password) > 10 or not (username + password).isascii():
        raise InputError("a username has at most 6 ASCII characters, and a password 10")
    return Login(address, username, password, protocol, context, comp_id, loaded, name)


def _checked(name: str, value: str, parse: Callable[[str], str]) -> str:
    try:
        return parse(value)
    except ValueError as error:
        raise InputError(f"{name} {error}") from None


def _port_of_config(config_file: Path | None, name: str | None) -> tuple["Config", str]:
    from gateway.config.load import load_config
    from gateway.text import suggest

    config = load_config(config_path(config_file), to_serve=False)
    ports = config.settings.ports
    by_number = {str(port.listen): port_name for port_name, port in ports.items()}
    name = name or next(iter(ports))
    name = name if name in ports else by_number.get(name, name)
    if name not in ports:
        raise InputError(f"{config.path} has no port {name!r}; {suggest(name, ports)}")
    return config, name


def _tcp_port(config: "Config", name: str) -> int:
    """Only the running venue knows which free one it took."""
    if listen := config.settings.ports[name].listen:
        return listen
    from gateway.admin.requests import ListPorts, ask

    taken = {row["port"]: row["listen"] for row in ask(config.data_dir, ListPorts())}
    if not taken.get(name):
        raise GatewayError(f"{name} takes a free port, and the running venue has not opened it")
    return int(taken[name])
