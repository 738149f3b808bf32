"""What a symbol's trades do to it: they move its bands, and may start the short-sale test."""

from typing import Final

from msgspec.structs import replace

from engine.events import EventHandler
from engine.state.market import Market
from engine.state.order import Security
from engine.state.symbol_state import WINDOW_SECONDS, SymbolState
from engine.state.terms import NEVER, SECOND, Phase

_LEAST_STANDING: Final = 30 * SECOND


class _Window:
    """The last five minutes' trades, by whole seconds."""

    def __init__(self) -> None:
        self.seconds: dict[int, tuple[int, int]] = {}  # each one's trades, and their prices' total
        self.oldest = NEVER
        self.trades = 0
        self.total = 0

    def set(self, second: int, trades: int, total: int) -> None:
        old_trades, old_total = self.seconds.pop(second, (0, 0))
        self.trades, self.total = self.trades + trades - old_trades, self.total + total - old_total
        if trades:
            self.seconds[second], self.oldest = (trades, total), min(self.oldest, second)


class BandReference:
    def __init__(self, market: Market, events: EventHandler) -> None:
        self.market = market
        self.events = events
        self.windows: dict[int, _Window] = {}  # by security number

    def change(self, security: Security, state: SymbolState) -> None:
        before, security.state = security.state, state
        if state != before:
            self.events.state_changed(security, before)

    def recall(self, security: Security, second: int, trades: int, total: int) -> None:
        window = self.windows.setdefault(security.number, _Window())
        window.set(second, trades, total)
        window.set(second - WINDOW_SECONDS, 0, 0)

    def take_trades(self, security: Security) -> bool:
        """Take in those that are new. True if there were any."""
        market = self.market
        prices = market.touched.pop(security.number, None)
        self._forget_the_old(security)
        if not prices or market.phase is not Phase.MARKET:
            return False
        has_fallen = 10 * min(prices) <= 9 * security.previous_close
        if market.tests_short_sales and has_fallen and not security.state.has_fallen:
            self.change(security, replace(security.state, has_fallen=True))
        if market.has_bands:
            if not (security.state.band_reference or security.previous_close):
                self.set_reference(security, prices[0])
            window = self.windows.setdefault(security.number, _Window())
            second = market.now // SECOND
            trades, total = window.seconds.get(second, (0, 0))
            window.set(second, trades + len(prices), total + sum(prices))
            self.events.second_changed(security, second, trades + len(prices), total + sum(prices))
        return True

    def set_reference(self, security: Security, price: int) -> None:
        state = replace(security.state, band_reference=price, reference_since=self.market.now)
        self.change(security, state)

    def move_reference(self, security: Security) -> bool:
        """To the mean price, if that is 1% away and the reference has stood. True if it moved."""
        window = self.windows.get(security.number)
        if window is None or self.market.now < self._has_stood_at(security):
            return False
        expected = window.trades * (security.state.band_reference or security.previous_close)
        if 100 * abs(window.total - expected) < expected:
            return False
        self.set_reference(security, (2 * window.total + window.trades) // (2 * window.trades))
        return True

    def next_change(self, security: Security) -> int:
        """When the reference might next move with no new trade."""
        window = self.windows.get(security.number)
        if window is None:
            return NEVER
        if (has_stood_at := self._has_stood_at(security)) > self.market.now:
            return has_stood_at
        return (window.oldest + WINDOW_SECONDS) * SECOND

    def _has_stood_at(self, security: Security) -> int:
        return (security.state.reference_since or self.market.bands_since) + _LEAST_STANDING

    def _forget_the_old(self, security: Security) -> None:
        window = self.windows.get(security.number)
        last_old = self.market.now // SECOND - WINDOW_SECONDS
        if window is None or window.oldest > last_old:
            return
        for second in [second for second in window.seconds if second <= last_old]:
            window.set(second, 0, 0)
            self.events.second_changed(security, second, 0, 0)
        window.oldest = min(window.seconds, default=NEVER)
        if not window.seconds:
            del self.windows[security.number]
