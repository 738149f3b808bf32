"""Who would trade with whom, by the engine's own rule."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

from engine.state.aiq import AiqLevel, Stamp, owner_key, prevents
from gateway import limits
from gateway.config.aiq_index import AiqIndex
from gateway.config.settings import Settings
from gateway.text import some_of

TRADE = "trade"
WIDER_OWNERS = AiqLevel.ORGANIZATION, AiqLevel.AFFILIATE

# incoming port, then resting port, to TRADE or the method that prevents it
FirmTable = dict[str, dict[str, str]]


def stamps_by_firm(settings: Settings) -> dict[str, dict[str, Stamp]]:
    firms: dict[str, dict[str, Stamp]] = {}
    names = _firm_names(settings)
    for name, port in settings.ports.items():
        for mpid in port.mpids:
            label = f"{name}/{mpid}" if mpid in names and len(port.mpids) > 1 else name
            firms.setdefault(names.get(mpid, mpid), {})[label] = settings.stamp_of(port, mpid)
    return firms


def _firm_names(settings: Settings) -> dict[str, str]:
    """By MPID, for those that have a wider owner. Owners that share an MPID are one firm."""
    spellings: dict[tuple[str, str], str] = {}  # the first of each owner's
    owners = {
        mpid: [
            spellings.setdefault((kind, owner_key(name)), f"{kind} {name}")
            for kind in (level.name.lower() for level in WIDER_OWNERS)
            if (name := getattr(firm, kind))
        ]
        for mpid, firm in settings.firms.items()
    }
    joined: dict[str, list[str]] = {}
    for own in owners.values():
        first, *others = [joined.setdefault(owner, [owner]) for owner in own] or [[]]
        for other in others:
            if other is not first:
                first += other
                joined |= dict.fromkeys(other, first)
    return {mpid: some_of(joined[own[0]]) for mpid, own in owners.items() if own}


def alike_ports(stamps: dict[str, Stamp]) -> dict[str, list[str]]:
    """The first port with each stamp, and the others that have it."""
    kinds: dict[object, list[str]] = {}
    for label, stamp in stamps.items():
        kind = stamp.mpid, stamp.group, stamp.method, stamp.level
        kinds.setdefault(kind, []).append(label)
    return {first: others for first, *others in kinds.values()}


def who_trades_with_whom(settings: Settings) -> dict[str, Any]:
    """`firms` has each firm's table. If one would be too large, `abridged` says what it omits."""
    tables: dict[str, FirmTable] = {}
    abridged = {}
    for firm, stamps in stamps_by_firm(settings).items():
        shown = list(stamps)
        if len(stamps) > limits.TABLE_PORTS:
            alike = dict(islice(alike_ports(stamps).items(), limits.TABLE_PORTS))
            shown = list(alike)
            left_out = len(stamps) - len(alike) - sum(map(len, alike.values()))
            abridged[firm] = {"stands_for": alike, "ports_left_out": left_out}
        tables[firm] = {
            incoming: {resting: _outcome(stamps[incoming], stamps[resting]) for resting in shown}
            for incoming in shown
        }
    return {"firms": tables} | ({"abridged": abridged} if abridged else {})


def changed_pairs(before: Settings, after: Settings) -> tuple[list[dict[str, str]], list[str]]:
    """The pairs of ports, present in both, whose outcome differs; and a warning if not all fit."""
    kept, most = before.ports.keys() & after.ports.keys(), limits.REPORTED_PAIRS
    changes = list(islice(_changes(_index(before, kept), _index(after, kept)), most + 1))
    keys = "incoming", "resting", "before", "after"
    pairs = [dict(zip(keys, change, strict=True)) for change in changes[:most]]
    cut_short = f"more pairs of ports change than the {most:,} that are listed"
    return pairs, [cut_short] if len(changes) > most else []


def _changes(old: AiqIndex, new: AiqIndex) -> Iterator[tuple[str, str, str, str]]:
    for incoming, stamp in old.stamps.items():
        was, now = _method(stamp), _method(new.stamps.get(incoming, stamp))
        still = new.of(incoming)
        changed = old.only_here(incoming, new) if was == now else old.of(incoming)
        for resting in changed:
            yield incoming, resting, was, now if resting in still else TRADE
    for incoming, stamp in new.stamps.items():
        for resting in new.only_here(incoming, old):
            yield incoming, resting, TRADE, _method(stamp)


def _index(settings: Settings, among: Collection[str]) -> AiqIndex:
    return AiqIndex(
        {
            name if mpid == port.mpid else f"{name}/{mpid}": settings.stamp_of(port, mpid)
            for name, port in settings.ports.items()
            if name in among
            for mpid in port.mpids
        }
    )


def _outcome(incoming: Stamp, resting: Stamp) -> str:
    return _method(incoming) if prevents(incoming, resting) else TRADE


def _method(stamp: Stamp) -> str:
    return stamp.method.name.lower()
