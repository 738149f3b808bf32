"""How two configs differ, in words, with no secret."""

import json
from collections.abc import Iterator
from typing import Any

import msgspec

from gateway import limits
from gateway.config.settings import Config, Settings
from gateway.prices import format_dollars

_IN_DOLLARS = (".tick", ".max_notional")
_UNREMARKABLE = {
    "max_subscribers": limits.SUBSCRIBERS,
    "max_rejects_per_second": limits.REJECTS_PER_SECOND,
}


def difference(before: Settings, after: Settings) -> tuple[str, ...]:
    return tuple(_differences("", msgspec.to_builtins(before), msgspec.to_builtins(after)))


def config_difference(before: Config, after: Config) -> tuple[str, ...]:
    lasting = _logins(before.settings) & _logins(after.settings)
    passwords = [
        f"{table}.password: changed"
        for table in before.passwords | after.passwords
        if before.passwords.get(table) != after.passwords.get(table) and table in lasting
    ]
    renewed = [
        f"{table}: the TLS files have changed"
        for table, certificate in after.certificates.items()
        if before.certificates.get(table, certificate) != certificate
    ]
    return *difference(before.settings, after.settings), *passwords, *renewed


def _logins(settings: Settings) -> set[str]:
    away = {f"away.{name}.{link}" for name in settings.away for link in ("orders", "quotes")}
    return {f"ports.{name}" for name in settings.ports} | away | {"journal"}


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
            f"{name} = {_show(f'.{name}', value)}"
            for name, value in new.items()
            if value and value != _UNREMARKABLE.get(name)
        ]
        yield f"{key}: added, with {', '.join(settings)}"
    elif key == "venue.symbols":
        for verb, symbols in ("added", set(new) - set(old)), ("removed", set(old) - set(new)):
            if symbols:
                yield f"{key}: {verb} {', '.join(sorted(symbols))}"
    else:
        yield f"{key}: {_show(key, old)} -> {_show(key, new)}"


def _show(key: str, value: Any) -> str:
    if value is None:
        return "unset"
    return format_dollars(value) if key.endswith(_IN_DOLLARS) else json.dumps(value)
