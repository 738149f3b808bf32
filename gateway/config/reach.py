"""The engine's prevention rule as an index, so that no question needs every pair of ports."""

from collections import defaultdict
from collections.abc import Iterator

from engine.aiq import Method, Stamp

# A set of resting orders: whether it is an organization's, that or its MPID, and its group if any.
Circle = tuple[bool, str, str]


def kept_from(incoming: Stamp) -> Circle | None:
    """`prevents(incoming, resting)` exactly if this is among `circles_of(resting)`."""
    if incoming.method is Method.OFF:
        return None
    wide = incoming.organization_wide and bool(incoming.organization)
    return wide, incoming.organization if wide else incoming.mpid, incoming.group


def circles_of(resting: Stamp) -> set[Circle]:
    firms = (False, resting.mpid), (True, resting.organization)
    return {(wide, firm, group) for wide, firm in firms if firm for group in ("", resting.group)}


class Reach:
    """Whom each of these labelled stamps is kept from, in their own order."""

    def __init__(self, stamps: dict[str, Stamp]) -> None:
        self.stamps = stamps
        self.members: dict[Circle | None, dict[str, None]] = defaultdict(dict)
        for label, stamp in stamps.items():
            for circle in circles_of(stamp):
                self.members[circle][label] = None
        self._differences: dict[object, list[str]] = {}

    def circle(self, label: str) -> Circle | None:
        return kept_from(self.stamps[label]) if label in self.stamps else None

    def only_here(self, label: str, other: "Reach") -> list[str]:
        """Those that it is kept from here, and not in `other`."""
        ours, theirs = self.circle(label), other.circle(label)
        if (key := (ours, theirs, other)) not in self._differences:
            there = other.members[theirs]
            self._differences[key] = [name for name in self.members[ours] if name not in there]
        return self._differences[key]

    def one_way(self) -> Iterator[tuple[str, int, Iterator[str]]]:
        """Each that is kept from some who do trade with it: how many they are, and who."""
        by_own_circle: dict[Circle | None, dict[Circle | None, list[str]]] = {}
        for circle, members in self.members.items():
            parts = by_own_circle[circle] = {}
            for member in members:
                parts.setdefault(self.circle(member), []).append(member)
        for label, stamp in self.stamps.items():
            circle, mutual = kept_from(stamp), circles_of(stamp)
            parts = by_own_circle.get(circle, {})
            count = len(self.members[circle]) - sum(len(parts.get(own, ())) for own in mutual)
            if count:
                yield label, count, _outside(parts, mutual)


def _outside(parts: dict[Circle | None, list[str]], circles: set[Circle]) -> Iterator[str]:
    for circle, labels in parts.items():
        if circle not in circles:
            yield from labels
