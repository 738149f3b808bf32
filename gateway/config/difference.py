"""How two configs differ, in words, with no secret."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
from msgspec.structs import replace

from gateway import limits
from gateway.config.document import FileProblems
from gateway.config.keys import IN_DOLLARS, password_key
from gateway.config.settings import CONTROL, PAGE, Config, Settings, SymbolSettings
from gateway.text import some_of
from protocol.prices import format_dollars

_UNREMARKABLE = {
    "max_moving_orders": limits.MOVING_ORDERS,
    "max_subscribers": limits.SUBSCRIBERS,
    "max_rejects_per_second": limits.REJECTS_PER_SECOND,
}


def difference(before: Settings, after: Settings) -> tuple[str, ...]:
    old, new = (msgspec.to_builtins(replace(each, symbols={})) for each in (before, after))
    return *_differences("", old, new), *_symbol_differences(before, after)


def difference_at_a_start(before: Settings, after: Settings, used: set[str]) -> tuple[str, ...]:
    """The old passwords are not known. That matters only to a port that loses an extra MPID which
    the day's orders have `used`."""
    doubts = [
        f"ports.{name}.password: counts as new, since a start cannot compare it"
        for name, port in after.ports.items()
        if port.has_password and (used - port.firms) & set(before.ports.get(name, port).extra_mpids)
    ]
    return *difference(before, after), *doubts


def require_same_spellings(config: Config, symbols: Iterable[str]) -> None:
    """Earlier releases listed a file's symbols as written, so an upgrade alone may rename them."""
    gone = set(symbols) - set(config.settings.venue.symbols)
    if renamed := sorted(gone & config.respelled.keys()):
        changes = some_of([f"{name} to {config.respelled[name]}" for name in renamed])
        problem = (
            f"venue.symbols_file: Nasdaq's spelling would rename {changes}, and so cancel open"
            " orders or end a halt; to keep the old names, list them in venue.symbols; to go"
            f" ahead, write the new ones in {config.symbols_file}"
        )
        raise FileProblems(config.path, [problem])


def config_difference(before: Config, after: Config) -> tuple[str, ...]:
    lasting = _logins(before.settings) & _logins(after.settings)
    passwords = [
        f"{'.'.join(password_key(owner))}: changed"
        for owner in before.passwords | after.passwords
        if before.passwords.get(owner) != after.passwords.get(owner) and owner in lasting
    ]
    renewed = [
        f"{table}: the TLS files have changed"
        for table, certificate in after.certificates.items()
        if before.certificates.get(table, certificate) != certificate
    ]
    return *difference(before.settings, after.settings), *passwords, *renewed


def _logins(settings: Settings) -> set[str]:
    away = {f"away.{name}.{link}" for name in settings.away for link in ("orders", "quotes")}
    return {f"ports.{name}" for name in settings.ports} | away | {"journal", PAGE, CONTROL}


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif isinstance(old, dict):
        yield f"{key}: removed"
    elif isinstance(new, dict):
        settings = [
            f"{name} = {_show(name, value)}"
            for name, value in new.items()
            if value and value != _UNREMARKABLE.get(name)
        ]
        yield f"{key}: added, with {', '.join(settings)}"
    elif key == "venue.symbols":
        for verb, symbols in ("added", set(new) - set(old)), ("removed", set(old) - set(new)):
            if symbols:
                yield f"{key}: {verb} {some_of(sorted(symbols))}"
    else:
        yield f"{key}: {_show(key, old)} -> {_show(key, new)}"


def _symbol_differences(before: Settings, after: Settings) -> Iterator[str]:
    """One line for each setting, however many symbols it has changed for."""
    lasting = set(before.venue.symbols) & set(after.venue.symbols)
    symbols = sorted(s for s in lasting if before.symbols.get(s) != after.symbols.get(s))
    for name in SymbolSettings.__struct_fields__:
        key, changes = f"symbols.{name}", []
        for symbol in symbols:
            old, new = _in_force(before, symbol, name), _in_force(after, symbol, name)
            if old != new:
                changes.append(f"{symbol} {_show(key, old)} -> {_show(key, new)}")
        if changes:
            yield f"{key}: {some_of(changes)}"


def _in_force(settings: Settings, symbol: str, name: str) -> Any:
    own = getattr(settings.symbols.get(symbol), name, None)
    return getattr(settings.venue, name, None) if own is None else own


def _show(key: str, value: Any) -> str:
    if value is None:
        return "unset"
    return format_dollars(value) if key.rpartition(".")[2] in IN_DOLLARS else json.dumps(value)
