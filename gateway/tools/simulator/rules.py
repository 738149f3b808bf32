"""What the replies have taught us about a venue and its port."""

from collections import deque
from collections.abc import Collection

from engine.state.terms import DOLLAR
from gateway.tools.simulator.orders import Kind
from gateway.tools.simulator.schedule import Schedule

FULL_DEPTH = 6
_CENT = DOLLAR // 100
_LIKELY_CENTS = (1, 5, 10, 25, 50, 100, 200, 500, 1000)
# Any finer tick has a multiple among these.
_TICKS = [cents * _CENT for cents in dict.fromkeys([*_LIKELY_CENTS, *range(2, 100)])]
_PRICES_REMEMBERED = 48


class Rules:
    def __init__(self, schedule: Schedule, extra_kinds: Collection[Kind]) -> None:
        self.extra_kinds = extra_kinds
        self.schedule = schedule
        self.tick = _CENT
        self.depth = FULL_DEPTH  # quotes on each side of each book
        self.post_only = True
        self.has_quoted = False
        self.prevents_self_trades = False
        self._prices: deque[tuple[int, bool]] = deque(maxlen=_PRICES_REMEMBERED)

    def note_price(self, price: int, *, valid: bool) -> None:
        """After a reject, take the tick that best explains the latest answers.

        So one price that is refused for another cause changes nothing, and a new tick is learnt.
        """
        if price < DOLLAR:  # no tick applies
            return
        self._prices.append((price, valid))
        if not valid:
            self.tick = min(_TICKS, key=self._answers_against)

    def acquit_price(self, price: int) -> None:
        """It was refused, but not for its tick."""
        if (price, False) in self._prices:
            self._prices.remove((price, False))
            self.tick = min(_TICKS, key=self._answers_against)

    def _answers_against(self, tick: int) -> int:
        return sum((price % tick == 0) != valid for price, valid in self._prices)
