"""How often each port has been logged in to, for a test that waits for its client."""

from collections import Counter

import trio


class Logins:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._stale: Counter[str] = Counter()  # those that the venue has ended, or is about to
        self._waiting = trio.lowlevel.ParkingLot()

    def add(self, port: str) -> None:
        self.counts[port] += 1
        self._waiting.unpark_all()

    def make_stale(self, port: str) -> None:
        self._stale[port] = self.counts[port]

    def make_all_stale(self) -> None:
        self._stale = self.counts.copy()

    def keep_the_latest(self, port: str) -> None:
        self._stale[port] = min(self._stale[port], self.counts[port] - 1)

    def forget(self) -> None:
        self.counts.clear()
        self._stale.clear()

    def next_number(self, port: str) -> int:
        """That of the first login that is not stale, which may have happened."""
        return self._stale[port] + 1

    async def wait_for(self, port: str, count: int) -> None:
        while self.counts[port] < count:
            await self._waiting.park()
