"""AIQ settings that can never act, or that leave a firm's self-trades to a default.

Only a file is judged so. Stored settings do not say which keys were written, and must still open.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from engine.state.aiq import AiqLevel, Method, Stamp, owner_key
from gateway.config.aiq_index import OWNERS, circles_of, kept_from, owner_of
from gateway.config.document import Table
from gateway.config.pairs import WIDER_OWNERS
from gateway.config.settings import PortSettings, Settings
from gateway.text import suggest


class _Sender(NamedTuple):
    """A port's orders under one of its MPIDs."""

    where: str
    port: PortSettings
    stamp: Stamp
    has_method: bool  # written, for the port or the firm
    has_level: bool
    place: str  # where those can be written

    @property
    def leaves_the_method_open(self) -> bool:
        return not (self.has_method or self.port.order_level_aiq)


def aiq_problems(settings: Settings, firms: dict[str, Table]) -> tuple[str, ...]:
    """`firms` has only the keys that were written."""
    senders = list(_senders(settings, firms))
    found = [
        *_unused_firms(senders, firms),
        *_missing_methods(senders),
        *_missing_levels(senders),
        *_nothing_to_remove(senders),
        *_similar_groups(senders),
        *_similar_owners(senders),
    ]
    return tuple(dict.fromkeys(found))


def _senders(settings: Settings, firms: dict[str, Table]) -> Iterator[_Sender]:
    for name, port in settings.ports.items():
        takes_aiq = settings.venue.fix_port_aiq or not port.is_fix
        for mpid in port.mpids:
            firm = firms.get(mpid, {})
            yield _Sender(
                f"ports.{name}",
                port,
                settings.stamp_of(port, mpid),
                has_method=bool(port.aiq) or "aiq" in firm,
                has_level=bool(port.aiq_level) or "aiq_level" in firm,
                place=f"{'on the port or ' * takes_aiq}under [firms.{mpid}]",
            )


def _unused_firms(senders: list[_Sender], firms: dict[str, Table]) -> Iterator[str]:
    used = dict.fromkeys(sender.stamp.mpid for sender in senders)
    with_a_method = {sender.stamp.mpid for sender in senders if sender.has_method}
    for mpid, firm in firms.items():
        if mpid not in used and firm and firm.get("aiq") != "off":
            yield (
                f"firms.{mpid} applies to no port; {suggest(mpid, used)}"
                ' (to keep the table for later, write aiq = "off" in it)'
            )
        elif mpid in used and "aiq_level" in firm and mpid not in with_a_method:
            yield f"firms.{mpid} has an aiq_level but no aiq; {_set_aiq(f'under [firms.{mpid}]')}"


def _missing_methods(senders: list[_Sender]) -> Iterator[str]:
    # By the 2013 rule, a method acts whatever the resting order has.
    asking = {
        owner_of(stamp, level): where
        for where, _, stamp, *_ in reversed(senders)
        for level in (OWNERS if stamp.level is AiqLevel.ANY else [stamp.level])
        if stamp.method and stamp.by_2024_rule
    }
    for sender in senders:
        port, stamp = sender.port, sender.stamp
        if port.aiq_level and not sender.has_method:  # an order's own method brings its own level
            flaw = "has an aiq_level but no aiq"
        elif not sender.leaves_the_method_open:
            continue
        elif port.group_id:
            flaw = "has a group_id but no aiq"
        elif asker := next(filter(None, map(asking.get, _owners(stamp))), None):
            flaw = f"has no aiq, so it would trade with {asker}, which asks for prevention"
        else:
            continue
        whose = f", as {stamp.mpid}," if len(port.mpids) > 1 else ""
        yield f"{sender.where}{whose} {flaw}; {_set_aiq(sender.place)}"


def _set_aiq(place: str) -> str:
    return f'{place}, set aiq to a method such as "decrement", or to "off" to allow self-trades'


def _owners(stamp: Stamp) -> list[tuple[AiqLevel, str]]:
    return [owner_of(stamp, level) for level in OWNERS]


def _missing_levels(senders: list[_Sender]) -> Iterator[str]:
    members: dict[tuple[AiqLevel, str], dict[str, None]] = defaultdict(dict)
    wider: dict[str, _Sender] = {}
    for sender in senders:
        for owner in _owners(sender.stamp):
            members[owner][sender.stamp.mpid] = None
        if sender.stamp.method and sender.stamp.level in WIDER_OWNERS:
            wider.setdefault(sender.stamp.mpid, sender)
    for where, _, stamp, _, has_level, place in senders:
        if has_level or not stamp.method:
            continue
        shared = [level for level in WIDER_OWNERS if len(members[owner_of(stamp, level)]) > 1]
        if shared:
            level = shared[0]
            sister = next(mpid for mpid in members[owner_of(stamp, level)] if mpid != stamp.mpid)
            whom = f"{sister}, which has the same {level.name.lower()}"
        elif stamp.by_2024_rule and (other := wider.get(stamp.mpid)):
            level, whom = other.stamp.level, f"{other.where}, whose level differs"
        else:
            continue
        needs_2024 = level is AiqLevel.AFFILIATE and not stamp.by_2024_rule
        rule = ', with venue.aiq_rules = "2024"' * needs_2024
        yield (
            f"{where} has aiq but no aiq_level, so {stamp.mpid} would trade with {whom}; {place},"
            f' set aiq_level to "{level.name.lower()}"{rule}, or to "mpid" to allow that'
        )


def _nothing_to_remove(senders: list[_Sender]) -> Iterator[str]:
    kept = {circle for sender in senders for circle in kept_from(sender.stamp)}
    choosing = {owner for s in senders if s.port.order_level_aiq for owner in _owners(s.stamp)}
    waiting = [sender for sender in senders if sender.stamp.method is Method.USE_REMOVER]
    served = {
        sender.where
        for sender in waiting
        if kept & circles_of(sender.stamp) or choosing.intersection(_owners(sender.stamp))
    }
    for sender in waiting:
        if sender.where not in served:
            yield (
                f"{sender.where} has use_remover, which needs an incoming order's method, and no"
                " port with its owner, level and group has one; give it or such a port a method"
                ' such as "decrement", or set aiq to "off" to allow self-trades'
            )


def _similar_groups(senders: list[_Sender]) -> Iterator[str]:
    def plain(stamp: Stamp) -> str:
        return stamp.group.lower().lstrip(" 0")

    grouped = [sender for sender in senders if sender.stamp.group]
    spellings: dict[object, dict[str, str]] = defaultdict(dict)
    for where, _, stamp, *_ in grouped:
        for owner in _owners(stamp):
            spellings[owner, plain(stamp)].setdefault(stamp.group, where)
    for where, port, stamp, *_ in grouped:
        levels = OWNERS if stamp.level is AiqLevel.ANY or port.order_level_aiq else [stamp.level]
        for level in levels if stamp.method or port.order_level_aiq else ():
            for group, other in spellings[owner_of(stamp, level), plain(stamp)].items():
                if group != stamp.group:
                    both = sorted([f"{where} has {stamp.group!r}", f"{other} has {group!r}"])
                    yield (
                        f"{' and '.join(both)} as group_id, which differ only by case or padding,"
                        " so they would trade; make them the same, or plainly different"
                    )


def _similar_owners(senders: list[_Sender]) -> Iterator[str]:
    """Punctuation is too much to pass over in silence, and too little to part two owners."""
    for level in WIDER_OWNERS:
        key = level.name.lower()
        spellings: dict[str, dict[str, str]] = defaultdict(dict)
        counting = set()
        for sender in senders:
            stamp = sender.stamp
            if name := getattr(stamp, key):
                letters = "".join(filter(str.isalnum, owner_key(name)))
                spellings[letters].setdefault(owner_key(name), f"firms.{stamp.mpid} has {name!a}")
                if stamp.method and stamp.level in (level, AiqLevel.ANY):
                    counting.add(letters)
        for letters, alike in spellings.items():
            if len(alike) > 1 and letters in counting:
                yield (
                    f"{' and '.join(alike.values())} as {key}, which differ only by punctuation,"
                    " so they would trade; make them the same, or plainly different"
                )
