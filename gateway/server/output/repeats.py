"""Merges a flood of log lines into one a second, which counts them."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

from gateway import limits

Entry = Mapping[str, Any]


def source_of(entry: Entry) -> str:
    """Whose doing a line is. Empty for the venue's and the operator's own."""
    return str(entry.get("port") or ("(no port)" if "peer" in entry else ""))


class Repeats:
    def __init__(self) -> None:
        self.merged = 0
        self._alike: Counter[Hashable] = Counter()
        self._by_source: Counter[tuple[str, str]] = Counter()
        self._held: dict[Hashable, dict[str, Any]] = {}

    def admit(self, entry: Entry) -> bool:
        """False if the line is to be merged."""
        event, source = entry["event"], source_of(entry)
        kind: Hashable = (
            (event, source, entry.get("peer"), str(entry.get("cause"))) if source else repr(entry)
        )
        if self._alike[kind] < limits.LOG_REPEATS:
            if not source or self._by_source[event, source] < limits.LOG_LINES_A_PORT:
                self._alike[kind] += 1
                self._by_source[event, source] += 1
                return True
            kind = event, source  # a flood whose lines all differ
        repeats = self._held[kind]["repeats"] if kind in self._held else 0
        self._held[kind] = {**entry, "repeats": repeats + 1}
        self.merged += 1
        return False

    def end_second(self) -> list[dict[str, Any]]:
        """The last line of each flood, with the number of lines that it stands for."""
        held, self._held = self._held, {}
        self._by_source.clear()
        # A flood that goes on gets no fresh allowance.
        self._alike = Counter(dict.fromkeys(held, limits.LOG_REPEATS))
        return list(held.values())
