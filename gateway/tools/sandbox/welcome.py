"""What a sandbox prints when it is ready."""

import shlex
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

from engine.state.terms import DOLLAR
from gateway.address import Address, reachable_host
from gateway.config.settings import Config
from gateway.text import printable, some_of
from gateway.tools.sandbox.folder import MARKET_PORT, quiet_symbols, usual_ports
from gateway.tools.sandbox.keeper import is_kept_open
from protocol.prices import format_dollars

_SAMPLE_PASSWORD = "secret"


def welcome(
    config: Config,
    ports: Mapping[str, int],
    http_port: int | None,
    prices: Mapping[str, int],
    *,
    temporary: bool,
    day_minutes: float | None = None,
    closed: bool = False,
) -> str:
    venue = config.settings.venue
    market = ", ".join(f"{symbol} near ${format_dollars(p)}" for symbol, p in prices.items())
    lines = ["The sandbox is open. Ctrl-C stops it.", "", *_logins(config, ports), ""]
    lines.append(f"Market       {market}")
    if quiet := quiet_symbols(config.settings):
        lines.append(f"Quiet        {some_of(quiet)}, where only your orders trade")
    if venue.preset:
        lines.append("Rules        Nasdaq's, by the preset")
    if day_minutes is not None:
        minutes = f"{day_minutes:g} minute{'s' * (day_minutes != 1)}"
        lines.append(f"Clock        A trading day takes {minutes}. Times are New York's")
    elif is_kept_open(venue):
        lines.append("Clock        Kept in market hours, unless you moved it in the last hour")
    elif venue.schedule:
        state = "The venue is closed at present. " * closed
        lines.append(f"Clock        {state}It keeps Nasdaq's hours; --day 5 makes a day short")
    if http_port is not None:
        site = f"http://{Address(reachable_host(venue.http_host), http_port)}/"
        control = f'Off. Add http_control_password = "{_SAMPLE_PASSWORD}" under [venue], and reload'
        if password := config.http_control_password:
            control = f"POST {site}control/VERB, password {_shown(password)}"
        lines += [f"Status page  {site}", f"Control      {control}"]
    lines.append(f"Config       {config.path}" + " (removed when it stops)" * temporary)
    if missing := [name for name in usual_ports() if name not in config.settings.ports]:
        lines.append(f"Missing      {', '.join(missing)}. A new folder has these ports")
    # Outside market hours, a day order does not trade.
    is_always_open = not venue.schedule or (day_minutes is None and is_kept_open(venue))
    tif = [] if is_always_open else ["--tif", "extended"]
    lines += ["", "Try these in another terminal. Trade with the market:", ""]
    lines += _as_typed(config, _a_trade(config, prices, tif, closed))
    if commands := _a_self_trade(config, tif):
        lines += ["See a self-trade prevented, and why:", "", *_as_typed(config, commands)]
    if not is_always_open:
        lines += ["For a cross, give --cross open or --cross close in place of --tif.", ""]
    return "\n".join(map(printable, lines))


def _shown(password: str) -> str:
    return password if password == _SAMPLE_PASSWORD else "as in the config"


def _logins(config: Config, ports: Mapping[str, int]) -> list[str]:
    venue = config.settings.venue
    rows = [["Port", "Protocol", "Address", "Log in with"]]
    for name, port in config.settings.ports.items():
        if name == MARKET_PORT or name not in ports:
            continue
        login = [f"username {port.username}"]
        if port.is_fix:
            login = [f"SenderCompID {port.username}", f"TargetCompID {venue.comp_id}"]
        if password := config.password_of(name):
            login.append(f"{'Password (554)' if port.is_fix else 'password'} {_shown(password)}")
        address = str(Address(reachable_host(venue.host), ports[name]))
        protocol = port.speaks.title + " drop copy" * bool(port.drop_copy)
        protocol += ", TLS" * bool(port.tls_cert)
        rows.append([name, protocol, address, ", ".join(login)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _a_trade(
    config: Config, prices: Mapping[str, int], tif: list[str], closed: bool
) -> list[list[str]]:
    symbol, price = next(iter(prices.items()))
    venue = config.settings.venue
    room = min(DOLLAR, max(price // 20, DOLLAR * 2 // 5))  # within limit order protection
    keen = format_dollars((price + room + venue.tick - 1) // venue.tick * venue.tick)
    senders = [
        name
        for name, port in config.settings.ports.items()
        if not (port.is_fix or port.is_feed) and port.listen and name != MARKET_PORT
    ]
    commands = [["ctl", "book", symbol]]
    if closed and venue.schedule and venue.clock_control:
        commands.insert(0, ["ctl", "advance-clock", "--to", "market"])
    buy = ["send", "buy", "100", symbol, keen, *tif]
    return commands + [[*buy, "--port", name] for name in senders[:1]]


def _a_self_trade(config: Config, tif: list[str]) -> list[list[str]]:
    """The sizes are equal, so nothing is left, and it goes the same way each time."""
    settings = config.settings
    quiet = quiet_symbols(settings)
    if not (quiet and {"port1", "port2"} <= settings.ports.keys()):
        return []
    terms = ["100", quiet[0], format_dollars(settings.previous_close_of(quiet[0]) or 10 * DOLLAR)]
    return [
        ["send", "sell", *terms, *tif, "--port", "port2"],
        ["send", "buy", *terms, *tif, "--port", "port1"],
        ["audit", "explain"],
    ]


def _as_typed(config: Config, commands: list[list[str]]) -> list[str]:
    folder = str(config.path.parent)
    return [*(f"  {shlex.join([*_program(), *words, '-c', folder])}" for words in commands), ""]


def _program() -> list[str]:
    """How another terminal can run us. It may not have our virtual environment on its path."""
    ours = Path(sys.executable).with_name("ouchgate")
    found = shutil.which("ouchgate")
    if found and (sys.prefix == sys.base_prefix or _is_a_symlink_to(Path(found), ours)):
        return ["ouchgate"]
    return [str(ours)] if ours.exists() else [sys.executable, "-m", "gateway"]


def _is_a_symlink_to(path: Path, target: Path) -> bool:
    """As pipx installs a command."""
    return path.is_symlink() and path.resolve() == target.resolve()
