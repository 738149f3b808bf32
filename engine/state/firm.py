"""A firm's limits and its use of them, over all its ports."""

from collections import deque
from typing import Final

from engine.state.terms import SECOND

Likeness = tuple[int, int, int, int]  # an order's security number, side, shares and limit


class RecentOrders:
    """A firm's new orders of the last second, and some older ones that are yet to be dropped."""

    def __init__(self) -> None:
        self.queue: deque[tuple[int, Likeness]] = deque()  # each with its time, oldest first
        self._times: dict[Likeness, list[int]] = {}

    def add(self, now: int, likeness: Likeness) -> None:
        for _ in range(2):  # more than it adds, and so few that no order pays for a whole burst
            if self.queue and self.queue[0][0] <= now - SECOND:
                oldest = self.queue.popleft()[1]
                del self._times[oldest][0]
                if not self._times[oldest]:
                    del self._times[oldest]
        self.queue.append((now, likeness))
        self._times.setdefault(likeness, []).append(now)

    def has(self, count: int, likeness: Likeness, now: int) -> bool:
        times = self._times.get(likeness)
        return times is not None and len(times) >= count and times[-count] > now - SECOND


class Firm:
    def __init__(self, mpid: str, changed: set["Firm"]) -> None:
        self.mpid = mpid
        self.filled = 0  # the value of the day's fills. A reload may yet give any firm a limit
        self.is_limited = False  # the rest is kept only then
        self.open = 0  # the sum of its orders' `exposure`
        self.max_gross = 0  # 0 for no limit
        self.restricted: set[str] = set()
        self.max_duplicates = 0  # likewise
        self.recent = RecentOrders()
        # For the log, which empties `changed`:
        self.has_lacked_room = False  # since the log last looked
        self.last_used = 0  # the percentage then
        self.quiet_until: dict[str, int] = {}  # by event
        self._changed = changed

    def gross(self) -> int:
        return self.filled + self.open

    def percent_used(self) -> int:
        return self.max_gross and 100 * self.gross() // self.max_gross

    def has_room_for(self, value: int) -> bool:
        if not self.max_gross or self.gross() + value <= self.max_gross:
            return True
        self.has_lacked_room = True
        self.note_change()
        return False

    def note_change(self) -> None:
        if self.is_limited:
            self._changed.add(self)


NO_FIRM: Final = Firm("", set())  # for a stamp that no venue has given out
