"""What a sandbox prints when it is ready."""

import shlex
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

from engine.state.terms import DOLLAR
from gateway.address import Address, reachable_host
from gateway.config.settings import Config
from gateway.text import printable
from gateway.tools.sandbox.folder import MARKET_PORT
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
    if day_minutes is not None:
        minutes = f"{day_minutes:g} minute{'s' * (day_minutes != 1)}"
        lines.append(f"Clock        A trading day takes {minutes}. Times are New York's")
    elif venue.schedule:
        state = "The venue is closed at present. " * closed
        lines.append(f"Clock        {state}It keeps Nasdaq's hours; --day 5 makes a day short")
    if http_port is not None:
        lines.append(f"Status page  http://{Address(reachable_host(venue.http_host), http_port)}/")
    lines.append(f"Config       {config.path}" + " (removed when it stops)" * temporary)
    lines += ["", "Try these in another terminal:", "", *_commands(config, prices, closed), ""]
    if venue.schedule:
        lines += ["For a cross, give --cross open or --cross close in place of --tif.", ""]
    return "\n".join(map(printable, lines))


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
            shown = password if password == _SAMPLE_PASSWORD else "as in the config"
            login.append(f"{'Password (554)' if port.is_fix else 'password'} {shown}")
        address = str(Address(reachable_host(venue.host), ports[name]))
        protocol = port.speaks.title + ", TLS" * bool(port.tls_cert)
        rows.append([name, protocol, address, ", ".join(login)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _commands(config: Config, prices: Mapping[str, int], closed: bool) -> list[str]:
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
    buy = ["send", "buy", "100", symbol, keen]
    if venue.schedule:  # where a day order trades only in market hours
        buy += ["--tif", "extended"]
        if closed and venue.clock_control:
            commands.insert(0, ["ctl", "advance-clock", "--to", "market"])
    commands += [[*buy, "--port", name] for name in senders[:1]]
    return [f"  {shlex.join([*_program(), *words, '-c', str(config.path)])}" for words in commands]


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
