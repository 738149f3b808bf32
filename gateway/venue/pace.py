"""How long a port must wait, because too many of its messages have changed no order."""

from engine.state.terms import SECOND
from gateway import limits


class Pace:
    """A rejected or ignored message is stored like any other, so a stream of them could fill the
    disk. Each uses up 1/rate of a second, and each message that changes an order gives that back.
    """

    def __init__(self) -> None:
        self._cost = SECOND
        self._allowed = 0
        self._busy_until = 0

    def set_rate(self, per_second: int) -> None:
        self._cost = SECOND // per_second
        self._allowed, self._busy_until = limits.REJECTS_IN_A_BURST * self._cost, 0

    def count(self, now: int, fruitless: int, fruitful: int) -> None:
        if fruitless or self._busy_until > now:
            self._busy_until = max(self._busy_until, now) + (fruitless - fruitful) * self._cost

    def seconds_to_wait(self, now: int) -> float:
        if self._busy_until <= now:
            return 0.0
        return max(0, self._busy_until - now - self._allowed) / SECOND
