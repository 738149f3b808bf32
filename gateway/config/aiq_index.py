"""The engine's prevention rule as an index, so that no question needs every pair of ports."""

from collections import defaultdict
from collections.abc import Iterator

from engine.state.aiq import AiqLevel, Method, Stamp

# A set of resting orders: a kind of owner, its name, their level if that matters, and their group
# if that does.
Circle = tuple[AiqLevel, str, AiqLevel | None, str]
Circles = frozenset[Circle]

OWNERS = AiqLevel.MPID, AiqLevel.ORGANIZATION, AiqLevel.AFFILIATE


def kept_from(incoming: Stamp) -> Circles:
    """`prevents(incoming, resting)` exactly if one of these is among `circles_of(resting)`."""
    wanted: list[tuple[AiqLevel, AiqLevel | None]] = [(incoming.level, None)]
    if incoming.by_2024_rule:
        owners = OWNERS if incoming.level is AiqLevel.ANY else [incoming.level]
        wanted = [(owner, level) for owner in owners for level in (owner, AiqLevel.ANY)]
    return frozenset(
        (*owner_of(incoming, owner), level, incoming.group)
        for owner, level in wanted
        if incoming.acts
    )


def circles_of(resting: Stamp) -> set[Circle]:
    if resting.by_2024_rule and resting.method is Method.OFF:
        return set()
    level = resting.level if resting.by_2024_rule else None
    return {
        (*owner_of(resting, owner), level, group)
        for owner in OWNERS
        for group in ("", resting.group)
    }


def owner_of(stamp: Stamp, level: AiqLevel) -> tuple[AiqLevel, str]:
    """An MPID with no wider owner is its own."""
    return (level, name) if (name := stamp.owner_at(level)) else (AiqLevel.MPID, stamp.mpid)


class AiqIndex:
    """Whom each of these labelled stamps is kept from, in their own order."""

    def __init__(self, stamps: dict[str, Stamp]) -> None:
        self.stamps = stamps
        self._places = {label: place for place, label in enumerate(stamps)}
        self._kept_from = {label: kept_from(stamp) for label, stamp in stamps.items()}
        self._in_circle: dict[Circle, list[str]] = defaultdict(list)
        for label, stamp in stamps.items():
            for circle in circles_of(stamp):
                self._in_circle[circle].append(label)
        self._members: dict[Circles, dict[str, None]] = {}
        self._differences: dict[object, list[str]] = {}

    def of(self, label: str) -> dict[str, None]:
        circles = self._circles(label)
        if circles not in self._members:
            labels = [member for circle in circles for member in self._in_circle[circle]]
            self._members[circles] = dict.fromkeys(sorted(labels, key=self._places.__getitem__))
        return self._members[circles]

    def only_here(self, label: str, other: "AiqIndex") -> list[str]:
        """Those that it is kept from here, and not in `other`."""
        if (key := (self._circles(label), other._circles(label), other)) not in self._differences:
            there = other.of(label)
            self._differences[key] = [name for name in self.of(label) if name not in there]
        return self._differences[key]

    def one_way(self) -> Iterator[tuple[str, int, Iterator[str]]]:
        """Each that is kept from some who do trade with it: how many they are, and who."""
        grouped: dict[Circles, _ByCircles] = {}
        for label, stamp in self.stamps.items():
            circles = self._circles(label)
            if circles not in grouped:
                grouped[circles] = _ByCircles({m: self._circles(m) for m in self.of(label)})
            members = grouped[circles]
            mutual = members.kept_from_any(circles_of(stamp))
            if count := len(self.of(label)) - sum(len(members.parts[own]) for own in mutual):
                yield label, count, members.outside(mutual)

    def _circles(self, label: str) -> Circles:
        return self._kept_from.get(label, frozenset())


class _ByCircles:
    """Labels, sorted by whom they are kept from in turn."""

    def __init__(self, circles_by_label: dict[str, Circles]) -> None:
        self.parts: dict[Circles, list[str]] = defaultdict(list)
        self._parts_with: dict[Circle, set[Circles]] = defaultdict(set)
        for label, circles in circles_by_label.items():
            self.parts[circles].append(label)
            for circle in circles:
                self._parts_with[circle].add(circles)

    def kept_from_any(self, circles: set[Circle]) -> set[Circles]:
        return {part for circle in circles for part in self._parts_with[circle]}

    def outside(self, parts: set[Circles]) -> Iterator[str]:
        for part, labels in self.parts.items():
            if part not in parts:
                yield from labels
