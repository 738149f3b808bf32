"""Stored settings as the text of a config file that gives them again.

They have no passwords and no symbols file, so those are taken from the present file.
"""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
from msgspec import Struct
from msgspec.structs import asdict, replace

from gateway.config import keys
from gateway.config.document import Document, Table, read_toml
from gateway.config.listing import TEST_ISSUES, read_listing
from gateway.config.load import FEEDS_GUARDS, parse_config
from gateway.config.settings import CONTROL, METHODS, PAGE, PRESET, PortSettings, Settings
from gateway.errors import GatewayError, InputError
from protocol.prices import format_dollars
from protocol.table import FIX44

_OF_THE_LISTING = ("symbols", "symbols_file", "round_lot")
_READ_AT_A_START = [name for name, key in keys.VENUE.items() if key.needs_a_restart]
_WHOSE_LOGIN = ("username", "mpid", "drop_copy", "address")
_ALWAYS = object()  # as a default, it has the key written


class Written(NamedTuple):
    text: str
    notes: list[str]  # how it falls short of those settings


def written(settings: Settings, present: Path | None, *, in_its_place: bool = False) -> Written:
    """To take the present file's place, it has that file's passwords, its symbols file and its keys
    that only a start reads. A broken file, which is when that is most wanted, gives only passwords.
    """
    tables, notes, now, is_sound = _tables_of(settings), [], {}, False
    with suppress(InputError):
        now = read_toml(present) if present else {}
        is_sound = bool(present and parse_config(present, now, to_serve=False))
    venue = _at(now, ("venue",))
    if present and is_sound:
        is_same = _lists_the_same(present, now, settings)
        if is_same or (in_its_place and "symbols_file" in venue):
            _take(tables["venue"], venue, _OF_THE_LISTING)
            tables["symbols"] = now.get("symbols")
            notes += ["the symbols are the present file's, and not the revision's"] * (not is_same)
        if in_its_place:
            _take(tables["venue"], venue, _READ_AT_A_START)
            tables["journal"] = dict(_at(now, ("journal",)))
    elif in_its_place:
        notes.append("the old file was broken, so any symbols_file or control password may be gone")
    for owner, place, is_needed in _logins(settings, is_sound):
        key, ours, theirs = keys.password_key(owner)[1], _at(tables, place), _at(now, place)
        given = [name for name in (key, f"{key}_env", f"{key}_file") if name in theirs]
        if given and _whose(ours) == _whose(theirs) and (in_its_place or key not in given):
            _take(ours, theirs, given)
        elif given or is_needed:  # no venue starts without that file; with no key, one might
            ours[f"{key}_file"] = f"{owner}.password"
            notes.append(f"write a password into {owner}.password, or remove its key")
        elif owner.startswith("ports.") or (owner == PAGE and settings.venue.http_port is not None):
            notes.append(f"{'the status page' if owner == PAGE else owner} has no password")
    text = tomlkit.dumps(_with_plain_numbers({name: t for name, t in tables.items() if t}))
    return Written(text, notes)


def placed_as(running: Settings, settings: Settings, data_dir: str) -> Settings:
    """With the keys of `running` that only a start reads, and a password wherever that has one."""
    own = {key: getattr(running.venue, key) for key in _READ_AT_A_START} | {"data_dir": data_dir}
    guarded = {name for name, port in running.ports.items() if port.has_password}
    ports = {
        name: replace(port, has_password=port.has_password or name in guarded)
        for name, port in settings.ports.items()
    }
    venue = replace(settings.venue, **own)
    return replace(settings, venue=venue, journal=running.journal, ports=ports)


def _take(ours: Table, theirs: Table, names: Iterable[str]) -> None:
    for name in names:
        ours.pop(name, None)
        ours |= {name: theirs[name]} if name in theirs else {}


def replace_file(path: Path, text: str) -> Path | None:
    """Returns where its old text is kept, if it had any."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    kept = next(name for name in names if not name.exists()) if path.exists() else None
    try:
        if kept:
            shutil.copy2(path, kept)
        path.write_text(text, encoding="utf-8")  # in place, so that its owner and mode stay
    except OSError as error:
        raise GatewayError(f"cannot write {error.filename or path}: {error.strerror}") from None
    return kept


def _tables_of(settings: Settings) -> Table:
    venue = settings.venue
    preset = PRESET if venue.preset else {}
    usual: Table = preset | {"schedule": venue.schedule if preset else ""}
    if preset and not venue.schedule:
        usual["hours"] = _ALWAYS  # which is how it is turned off
    if venue.aiq_rules == "2024":
        usual["aiq_methods"] = tuple(name for name in METHODS if name != "off")
    if settings.symbols:
        usual["round_lot"] = _ALWAYS  # or a previous close would set one
    symbols = {name: {"test_issue": False} for name in TEST_ISSUES if name in venue.symbols}
    for name, own in settings.symbols.items():
        symbols[name] = symbols.get(name, {}) | _table(own, keys.SYMBOL)
    routing = _table(settings.routing, keys.ROUTING)
    tables = routing.pop("tables", {}).items()
    every = {(name, tuple(settings.away)) for name in ("MOPP", "MOPB")}
    routing |= {"tables": chosen} if (chosen := dict(x for x in tables if x not in every)) else {}
    return {
        "venue": _table(venue, keys.VENUE, usual),
        "journal": _table(settings.journal, keys.JOURNAL),
        # Left out, these two may be refused as unclear.
        "firms": {
            mpid: _table(firm, keys.FIRM, {"aiq": _ALWAYS, "aiq_level": _ALWAYS})
            for mpid, firm in settings.firms.items()
        },
        "ports": {
            name: _port_table(settings, port, preset)
            for name, port in settings.ports.items()
            if not port.is_built_in
        },
        "away": {name: _table(away, keys.AWAY) for name, away in settings.away.items()},
        "routing": routing,
        "symbols": symbols,
    }


def _port_table(settings: Settings, port: PortSettings, preset: Table) -> Table:
    usual = preset | {"dialect": "standard"} if port.speaks is FIX44 else preset
    if port.feed:
        usual = usual | {key: getattr(settings.ports[port.feed], key) for key in FEEDS_GUARDS}
    taken = keys.of_port(port.speaks, bool(port.drop_copy))
    return {key: value for key, value in _table(port, keys.PORT, usual).items() if key in taken}


def _table(stored: Struct, declared: keys.Keys, usual: Table | None = None) -> Table:
    """The keys that differ from their default, or from the `usual` one in its place."""
    table: Table = {}
    for key, value in asdict(stored).items():
        field = declared.fields[key]
        if key not in declared or value == (usual or {}).get(key, field.default):
            continue
        if isinstance(value, Struct):
            value = _table(value, keys.MOLD if key == "mold" else keys.AWAY_LOGIN)
        table[key] = Decimal(format_dollars(value)) if key in keys.IN_DOLLARS else value
    return table


def _lists_the_same(path: Path, now: Table, settings: Settings) -> bool:
    document = Document(path)
    venue = document.table("venue", _at(now, ("venue",)), keys.VENUE)
    stored = settings.venue
    rules = {"schedule": stored.schedule, "protections": stored.protections}
    listing = read_listing(document, now, venue | rules)
    own = {
        symbol: {key: value for key, value in asdict(table).items() if value is not None}
        for symbol, table in settings.symbols.items()
    }
    round_lot = venue.get("round_lot", keys.VENUE.fields["round_lot"].default)
    return (listing.symbols, listing.settings, round_lot) == (stored.symbols, own, stored.round_lot)


def _logins(settings: Settings, is_sound: bool) -> Iterator[tuple[str, tuple[str, ...], bool]]:
    """Each with its table, and whether it needs a password. Only a sound file can say that the page
    or NATS has none."""
    yield PAGE, ("venue",), not is_sound and settings.venue.http_port is not None
    yield CONTROL, ("venue",), False
    if settings.journal.nats:
        yield "journal", ("journal",), not is_sound
    for name, port in settings.ports.items():
        if not port.is_built_in:
            yield f"ports.{name}", ("ports", name), port.has_password
    for name in settings.away:
        for link in "orders", "quotes":
            yield f"away.{name}.{link}", ("away", name, link), True


def _at(tables: Table, place: tuple[str, ...]) -> Table:
    for name in place:
        tables = inner if isinstance(inner := tables.get(name), dict) else {}
    return tables


def _whose(table: Table) -> list[str]:
    """A password that now lets another firm in must not come to let it into this one's port."""
    values = (table.get(key, "") for key in _WHOSE_LOGIN)
    return [str(list(v) if isinstance(v, tuple) else v).strip().upper() for v in values]


def _with_plain_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_plain_numbers(inner) for key, inner in value.items()}
    return tomlkit.value(f"{value:f}") if isinstance(value, Decimal) else value
