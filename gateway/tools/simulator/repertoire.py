"""Which of the rarer kinds of order the traders may send."""

from collections.abc import Collection

from engine.state.terms import Route
from gateway.config.settings import Settings
from gateway.tools.simulator.orders import Kind

_FIRST_WAIT_TURNS = 30
_WAIT_GROWTH = 4


def extra_kinds_on(protocol: str, settings: Settings | None) -> set[Kind]:
    """Those that the protocol has fields for. SCAN also needs a venue to be routed to."""
    kinds = {Kind.SLIDING, Kind.MIDPOINT_PEG}
    if protocol == "ouch50":
        kinds |= {Kind.RESERVE, Kind.PRIMARY_PEG, Kind.MARKET_PEG}
        if settings is not None and settings.routing_table(Route.SCAN):
            kinds.add(Kind.SCAN)
    return kinds


class Repertoire:
    """A kind that fails waits longer each time, since the cause may be brief or may be for good."""

    def __init__(self, kinds: Collection[Kind]) -> None:
        self._allowed_from = dict.fromkeys(kinds, 0)  # a turn
        self._waits: dict[Kind, int] = {}

    def allows(self, kind: Kind, turn: int) -> bool:
        return kind in self._allowed_from and turn >= self._allowed_from[kind]

    def note_failure(self, kind: Kind, turn: int) -> None:
        if self.allows(kind, turn):  # several of one turn count once
            wait = self._waits.get(kind, _FIRST_WAIT_TURNS)
            self._allowed_from[kind], self._waits[kind] = turn + wait, wait * _WAIT_GROWTH

    def note_success(self, kind: Kind) -> None:
        self._waits.pop(kind, None)
