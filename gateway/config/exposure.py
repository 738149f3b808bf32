"""What would let a stranger in, which is an error; and what others could overhear or read."""

import stat
from collections.abc import Iterator
from ipaddress import IPv4Network, IPv6Network, collapse_addresses, ip_address, ip_network
from pathlib import Path

from gateway.address import parse_address
from gateway.config.keys import password_key
from gateway.config.settings import CONTROL, PAGE, Config, PortSettings

_SAMPLE_PASSWORDS = {"secret", "password", "changeme", "test"}
_SHORTEST_PREFIX = 7  # that of fc00::/7, the widest private network; nobody owns more


def open_doors(config: Config) -> Iterator[str]:
    venue = config.settings.venue
    for name in config.settings.ports:
        yield from filter(None, [open_port(config, name), open_requests(config, name)])
    for owner in () if is_loopback(venue.http_host) else (PAGE, CONTROL):
        if config.passwords.get(owner, "").lower() in _SAMPLE_PASSWORDS:
            yield (
                f"{'.'.join(password_key(owner))} is a sample password, and venue.http_host"
                f" {venue.http_host} is not loopback; choose one of your own"
            )


def open_port(config: Config, name: str) -> str:
    """Why a stranger could log in there. Empty if none could."""
    host, port = config.settings.venue.host, config.settings.ports[name]
    password = config.password_of(name).lower()
    is_guarded = port.tls_client_ca or (password and password not in _SAMPLE_PASSWORDS)
    if is_guarded or port.is_built_in or is_loopback(host) or _keeps_strangers_out(port):
        return ""
    return (
        f"ports.{name} has {'a sample' if password else 'no'} password, and venue.host {host} is"
        " not loopback, so anyone could log in; give it a password of its own, tls_client_ca, or"
        " allowed_addresses that hold only its clients"
    )


def open_requests(config: Config, name: str) -> str:
    """Why a stranger could read that port's feed by MoldUDP64 re-requests. Empty if none could."""
    host, port = config.settings.venue.host, config.settings.ports[name]
    if port.mold is None or is_loopback(host) or _keeps_strangers_out(port):
        return ""
    return (
        f"ports.{name}.mold would answer anyone's re-requests, since UDP has no login and"
        f" venue.host {host} is not loopback; set allowed_addresses that hold only its handlers"
    )


def _keeps_strangers_out(port: PortSettings) -> bool:
    networks = list(map(ip_network, port.allowed_addresses))
    joined: list[IPv4Network | IPv6Network] = [
        *collapse_addresses(net for net in networks if isinstance(net, IPv4Network)),
        *collapse_addresses(net for net in networks if isinstance(net, IPv6Network)),
    ]
    return min((net.prefixlen for net in joined), default=0) >= _SHORTEST_PREFIX


def exposed_secrets(config: Config) -> Iterator[str]:
    yield from _exposed_ports(config)
    yield from _exposed_links(config)
    if config.http_password and config.http_password == config.http_control_password:
        yield "venue.http_control_password is the page's too, so its readers can wipe the day"
    for path, key in {path: key for key, path in config.secret_files.items()}.items():
        if _anyone_can_read(path):
            yield f"{key}: every user of this machine can read {path}; use chmod o-r"


def _exposed_ports(config: Config) -> Iterator[str]:
    host = config.settings.venue.host
    for name, port in config.settings.ports.items():
        if config.password_of(name) and not port.tls_cert and not is_loopback(host):
            yield (
                f"ports.{name} takes its password in clear, and venue.host {host} is not loopback;"
                " set tls_cert to use TLS"
            )
        to = port.mold and parse_address(port.mold.to).host
        if to and not port.allowed_addresses and not is_loopback(to):
            yield (
                f"ports.{name}.mold sends the feed in clear to {to}, which is not loopback, and the"
                " port has no allowed_addresses; UDP has no login, so whoever gets the packets can"
                " read them"
            )


def _exposed_links(config: Config) -> Iterator[str]:
    for name, away in config.settings.away.items():
        for link, login in ("orders", away.orders), ("quotes", away.quotes):
            host = parse_address(login.address).host
            if not login.tls and not is_loopback(host):
                yield (
                    f"away.{name}.{link} sends its password in clear to {host}, which is not"
                    " loopback; set tls or tls_ca to use TLS"
                )
    journal = config.settings.journal
    over_tls = journal.tls_ca or journal.tls_cert or any(u.startswith("tls:") for u in journal.nats)
    if config.passwords.get("journal") and not over_tls:
        for url in journal.nats:
            address = url.partition("://")[2]
            host = address[1:].partition("]")[0] if "[" in address else address.partition(":")[0]
            if not is_loopback(host):
                yield (
                    f"journal sends its password in clear to {url}, which is not loopback;"
                    " use a tls:// URL"
                )


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _anyone_can_read(path: Path) -> bool:
    try:
        path = path.resolve()
        reachable = all(folder.stat().st_mode & stat.S_IXOTH for folder in path.parents)
        return reachable and bool(path.stat().st_mode & stat.S_IROTH)
    except OSError:
        return False
