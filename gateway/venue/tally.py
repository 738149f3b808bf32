"""Counts and recent events, for the metrics and the status page. They are not journalled."""

from collections import Counter, deque
from typing import Final

from engine.aiq import Method
from engine.events import EventHandler, Prevention
from engine.order import Order
from engine.terms import Liquidity, RejectReason
from gateway.venue.clock import Clock

_RECENT: Final = 20


class Tally(EventHandler):
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.trades = 0
        self.shares = 0
        self.rejects: Counter[RejectReason] = Counter()
        self.preventions: Counter[Method] = Counter()
        # time, the incoming order, shares, price, match number
        self.recent_trades: deque[tuple[int, Order, int, int, int]] = deque(maxlen=_RECENT)
        self.recent_preventions: deque[tuple[int, Prevention]] = deque(maxlen=_RECENT)
        self._last_prevention: Prevention | None = None

    def rejected(self, order: Order, reason: RejectReason) -> None:
        self.rejects[reason] += 1

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if liquidity is Liquidity.REMOVED:
            self.trades += 1
            self.shares += shares
            self.recent_trades.appendleft((self.clock.now, order, shares, price, match))

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        if prevention is not self._last_prevention:  # both orders may hear of one
            self._last_prevention = prevention
            self.preventions[prevention.method] += 1
            self.recent_preventions.appendleft((self.clock.now, prevention))
