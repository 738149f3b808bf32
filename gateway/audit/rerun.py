"""Runs a day's commands again: as they were, or under other port settings."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from engine.order import Order
from gateway.audit.days import DayReader
from gateway.audit.matches import MatchReader, Prevented
from gateway.config.settings import Settings
from gateway.journal.day import read_batches
from gateway.text import Row
from gateway.venue.record import commands, facts
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import Refused
from gateway.venue.venue import Venue

_MEASURES = ("trades", "shares_traded", "preventions", "shares_prevented")


def _rerun(day: Path, venue: Venue, other: Settings | None) -> Iterator[tuple[Batch, Batch]]:
    """Each stored batch, beside what its commands give now."""
    for stored in read_batches(day):
        for now, command in stored.asked:
            if other is not None and isinstance(command, commands.BeginDay | commands.Configure):
                command = replace(command, settings=_with_ports_of(other, command.settings))
            with suppress(Refused):
                venue.run(now, command)
        venue.reporter.new_legs.clear()
        yield stored, venue.drain() or Batch(stored.session, [], [], b"", [])


def verify(day: Path) -> Row:
    venue = Venue()
    result: Row = {"session": day.name, "commands": 0, "messages": 0, "difference": None}
    for stored, again in _rerun(day, venue, None):
        if stored.said != again.said or stored.facts != again.facts:
            DayReader().read_all(read_batches(day))  # raises if the cause is an unknown fact
            return result | {"difference": _first_difference(venue, stored, again)}
        result["commands"] += len(stored.asked)
        result["messages"] += sum(said.count for said in stored.said)
    return result


def _first_difference(venue: Venue, stored: Batch, again: Batch) -> str:
    when = f"in the batch of {venue.time_text(stored.asked[0][0])}"
    old, new = ({said.port_number: said.data for said in batch.said} for batch in (stored, again))
    for number in old | new:
        was, now = old.get(number, b""), new.get(number, b"")
        if was != now:
            at = next((i for i, (a, b) in enumerate(zip(was, now, strict=False)) if a != b), 0)
            near = slice(max(0, at - 24), at + 40)
            return (
                f"{when}, port {venue.ports[number].name} was sent {was[near]!r}, not {now[near]!r}"
            )
    return f"{when}, the messages are the same but the orders' state is not"


def _with_ports_of(other: Settings, stored: Settings) -> Settings:
    """The same ports in the same order, so that the stored commands still find them."""
    ports = {
        name: replace(other.ports.get(name, port), protocol=port.protocol, drop_copy=port.drop_copy)
        for name, port in stored.ports.items()
    }
    return replace(stored, ports=ports, firms=other.firms)


class _Outcomes(MatchReader):
    def __init__(self) -> None:
        super().__init__()
        self.pairs: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self.rejects = 0

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        self.rejects += kind == facts.REJECTED

    def on_trade(
        self, incoming: Order, resting: Order, shares: int, price: int, match: int
    ) -> None:
        self._pair(incoming, resting).update(trades=1, shares_traded=shares)

    def on_prevention(self, prevented: Prevented) -> None:
        pair = self._pair(prevented.incoming, prevented.resting)
        pair.update(preventions=1, shares_prevented=prevented.shares)

    def totals(self) -> Row:
        return _measures(sum(self.pairs.values(), Counter())) | {"rejects": self.rejects}

    def _pair(self, incoming: Order, resting: Order) -> Counter[str]:
        return self.pairs[self.port_of(incoming), self.port_of(resting)]


def _measures(counts: Counter[str]) -> Row:
    return {measure: counts[measure] for measure in _MEASURES}


def what_if(day: Path, other: Settings) -> Row:
    actual, imagined = _Outcomes(), _Outcomes()
    for stored, again in _rerun(day, Venue(), other):
        actual.read(stored)
        imagined.read(again)
    return {
        "session": day.name,
        "actual": actual.totals(),
        "what_if": imagined.totals(),
        "pairs": [
            {
                "incoming": pair[0],
                "resting": pair[1],
                "actual": _measures(actual.pairs[pair]),
                "what_if": _measures(imagined.pairs[pair]),
            }
            for pair in sorted(actual.pairs.keys() | imagined.pairs.keys())
            if actual.pairs[pair] != imagined.pairs[pair]
        ],
        "ports_unchanged": [
            port.name for port in actual.venue.ports if port.name not in other.ports
        ],
    }
