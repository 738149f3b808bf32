"""Limits on how often something may happen."""

from engine.state.terms import SECOND
from gateway import limits


class LeakyBucket:
    """It holds `depth`, and loses `leak` each nanosecond. Times are by the caller's clock.

    With the default leak, what is added is time: 1/rate of a second for each thing that is counted.
    """

    def __init__(self, depth: int) -> None:
        self.depth = depth
        self.leak = 1
        self.level = 0  # when it was last added to
        self._added_at = 0

    def has_room(self, now: int, amount: int) -> bool:
        return self._level_at(now) + amount <= self.depth

    def add(self, now: int, amount: int) -> None:
        """Even if it has no room. A negative amount is taken out."""
        self.level, self._added_at = max(0, self._level_at(now) + amount), now

    def take(self, now: int, amount: int) -> bool:
        """Add it only if there is room."""
        has_room = self.has_room(now, amount)
        if has_room:
            self.add(now, amount)
        return has_room

    def overflow(self, now: int) -> int:
        return max(0, self._level_at(now) - self.depth)

    def _level_at(self, now: int) -> int:
        return max(0, self.level - max(0, now - self._added_at) * self.leak)


class Throttle:
    """How long a port must wait, because too many of its messages have changed no order.

    A rejected or ignored message is stored like any other, so a flood of them could fill the disk.
    Each uses up 1/rate of a second, and each message that changes an order gives that back.
    """

    def __init__(self) -> None:
        self._rate = 1
        # In billionths of a message, so that a change of rate does not alter what is owed.
        # It leaks at the highest rate that the port has had since the last count.
        self._owed = LeakyBucket(limits.REJECTS_IN_A_BURST * SECOND)

    def set_rate(self, per_second: int) -> None:
        self._rate, self._owed.leak = per_second, max(self._owed.leak, per_second)

    def count(self, now: int, fruitless: int, fruitful: int) -> None:
        if fruitless or self._owed.level:
            self._owed.add(now, (fruitless - fruitful) * SECOND)
            self._owed.leak = self._rate

    def seconds_to_wait(self, now: int) -> float:
        if not self._owed.level:
            return 0.0
        return self._owed.overflow(now) / self._owed.leak / SECOND
