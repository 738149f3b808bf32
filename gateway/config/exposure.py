"""Warnings of passwords, keys and feeds that others could guess, overhear or read."""

import stat
from collections.abc import Iterator
from ipaddress import ip_address
from pathlib import Path

from gateway.address import parse_address
from gateway.config.settings import Config

_SAMPLE_PASSWORDS = {"secret", "password", "changeme", "test"}


def exposed_secrets(config: Config) -> Iterator[str]:
    if not _is_loopback(config.settings.venue.host):
        yield from _exposed_ports(config)
    yield from _exposed_links(config)
    yield from _exposed_feeds(config)
    for path, key in {path: key for key, path in config.secret_files.items()}.items():
        if _anyone_can_read(path):
            yield f"{key}: every user of this machine can read {path}; use chmod o-r"


def _exposed_ports(config: Config) -> Iterator[str]:
    why = f"venue.host {config.settings.venue.host} is not loopback"
    for name, port in config.settings.ports.items():
        password = config.password_of(name).lower()
        if (not password or password in _SAMPLE_PASSWORDS) and not port.tls_client_ca:
            yield f"ports.{name} has {'a sample' if password else 'no'} password, and {why}"
        if password and not port.tls_cert:
            yield f"ports.{name} takes its password in clear, and {why}; set tls_cert to use TLS"


def _exposed_feeds(config: Config) -> Iterator[str]:
    own = config.settings.venue.host
    for name, mold in config.settings.molds().items():
        port, to = config.settings.ports[name], parse_address(mold.to).host
        if not port.allowed_addresses and not _is_loopback(to):
            yield (
                f"ports.{name}.mold sends the feed in clear to {to}, which is not loopback, and the"
                " port has no allowed_addresses; UDP has no login, so whoever gets the packets can"
                " read them"
            )
        if not port.allowed_addresses and not _is_loopback(own):
            yield (
                f"ports.{name}.mold answers anyone's re-requests, since UDP has no login and"
                f" venue.host {own} is not loopback; set allowed_addresses"
            )


def _exposed_links(config: Config) -> Iterator[str]:
    for name, away in config.settings.away.items():
        for link, login in ("orders", away.orders), ("quotes", away.quotes):
            host = parse_address(login.address).host
            if not login.tls and not _is_loopback(host):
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
            if not _is_loopback(host):
                yield (
                    f"journal sends its password in clear to {url}, which is not loopback;"
                    " use a tls:// URL"
                )


def _is_loopback(host: str) -> bool:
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
