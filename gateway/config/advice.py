"""Settings that are valid, but probably not what was meant."""

from collections.abc import Iterator
from ipaddress import ip_address
from itertools import combinations

from gateway.config.pairs import TRADE, FirmTable, firm_tables, port_in
from gateway.config.settings import Config, Settings

_SAMPLE_PASSWORDS = {"secret", "password", "changeme", "test"}


def warnings_for(config: Config) -> list[str]:
    settings, found = config.settings, list(_sample_passwords(config))
    for name, port in settings.ports.items():
        if port.group_id and all(settings.method_of(port, mpid) == "off" for mpid in port.mpids):
            found.append(
                f"ports.{name} has group_id {port.group_id!r} but its method is off,"
                " so nothing stops its incoming orders"
            )
    for firm, table in firm_tables(settings).items():
        found += _similar_groups(settings, firm, table)
        found += _one_way(table)
    used = {mpid for port in settings.ports.values() for mpid in port.mpids}
    found += [f"firms.{mpid} applies to no port" for mpid in settings.firms if mpid not in used]
    return list(dict.fromkeys(found))


def _sample_passwords(config: Config) -> Iterator[str]:
    host = config.settings.venue.host
    for name in config.settings.ports:
        password = config.password_of(name).lower()
        if (not password or password in _SAMPLE_PASSWORDS) and not _is_loopback(host):
            kind = "a sample" if password else "no"
            yield f"ports.{name} has {kind} password, and venue.host {host} is not loopback"


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _similar_groups(settings: Settings, firm: str, table: FirmTable) -> Iterator[str]:
    groups = dict.fromkeys(settings.ports[port_in(name)].group_id for name in table)
    for one, other in combinations(groups, 2):
        if one and other and one.lower().lstrip(" 0") == other.lower().lstrip(" 0"):
            yield (
                f"{firm} has groups {one!r} and {other!r}, which differ only by case or padding;"
                " they trade with each other"
            )


def _one_way(table: FirmTable) -> Iterator[str]:
    for incoming, row in table.items():
        others = [name for name in row if row[name] != TRADE and table[name][incoming] == TRADE]
        if others:
            yield (
                f"protection works one way only: incoming orders of {incoming} are kept from"
                f" {', '.join(others)}, whose incoming orders do trade with {incoming}"
            )
