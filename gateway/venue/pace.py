"""How long a port must wait, because too many of its messages have changed no order."""

from engine.state.terms import SECOND
from gateway import limits


class Pace:
    """A rejected or ignored message is stored like any other, so a stream of them could fill the
    disk. Each uses up 1/rate of a second, and each message that changes an order gives that back.
    """

    def __init__(self) -> None:
        self._rate = 1
        self._owed = 0  # in billionths of a message, so that a change of rate does not alter it
        self._counted_at = 0
        self._rate_since = 1  # the highest since then

    def set_rate(self, per_second: int) -> None:
        self._rate, self._rate_since = per_second, max(self._rate_since, per_second)

    def count(self, now: int, fruitless: int, fruitful: int) -> None:
        if fruitless or self._owed:
            self._owed = max(0, self._owed_at(now) + (fruitless - fruitful) * SECOND)
            self._counted_at, self._rate_since = now, self._rate

    def seconds_to_wait(self, now: int) -> float:
        if not self._owed:
            return 0.0
        excess = self._owed_at(now) - limits.REJECTS_IN_A_BURST * SECOND
        return max(0, excess) / self._rate_since / SECOND

    def _owed_at(self, now: int) -> int:
        return max(0, self._owed - max(0, now - self._counted_at) * self._rate_since)
