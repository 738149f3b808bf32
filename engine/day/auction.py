"""Carries out a symbol's cross: its fills, and what becomes of the orders that waited for it."""

from typing import Final

from msgspec.structs import replace

from engine.cross.participants import Crossing, imbalance_of, role_of, takes_part
from engine.cross.price import IMBALANCE_ONLY
from engine.day.band_reference import Tape
from engine.prices import bands, cut_offs
from engine.state.order import Order, Security, by_priority, by_ref
from engine.state.symbol_state import Collars
from engine.state.terms import MINUTE, CancelReason, Cross, Liquidity, Phase, TimeInForce, Trading
from engine.trading.placing import Placer

_QUOTING_PERIOD: Final = 5 * MINUTE
# For an order that is not imbalance-only, and for one that is.
_LIQUIDITY: Final = {
    Cross.OPENING: (Liquidity.OPENING_CROSS, Liquidity.OPENING_IMBALANCE),
    Cross.CLOSING: (Liquidity.CLOSING_CROSS, Liquidity.CLOSING_IMBALANCE),
    Cross.HALT: (Liquidity.HALT_CROSS, Liquidity.HALT_CROSS),
}

_Trades = list[tuple[Order, Order, int]]


class Auctioneer:
    def __init__(self, placer: Placer, tape: Tape) -> None:
        self.placer = placer
        self.tape = tape
        self.matcher = placer.matcher
        self.market = placer.market
        self.events = placer.events
        # These join their books only when the day orders have gone, so as not to trade with them.
        self.released_by_the_close: list[Order] = []

    def note_caps(self, security: Security, cross: Cross) -> None:
        """Take the reference price now as a cap for late limit orders."""
        imbalance, state = imbalance_of(self.market, security, cross, True), security.state
        prices = [imbalance.reference] if imbalance.paired else []
        if cross is Cross.OPENING:
            caps = cut_offs.caps_from(
                [security.previous_close, *prices], imbalance.left, self.market.tick
            )
            self.tape.change(security, replace(state, opening_caps=caps))
        else:
            caps = cut_offs.caps_from(prices, imbalance.left, self.market.tick)
            self.tape.change(security, replace(state, closing_caps=state.closing_caps + caps))

    def open(self, security: Security) -> None:
        may_trade = security.trades() and security.state.trading is Trading.CONTINUOUS
        self._cross(security, Cross.OPENING, may_trade)

    def close(self, security: Security) -> None:
        self._cross(security, Cross.CLOSING, security.trades())

    def note_closing_price(self, security: Security, price: int) -> None:
        if price != security.state.closing_price:
            self.tape.change(security, replace(security.state, closing_price=price))

    def begin_quoting(self, security: Security, trading: Trading, collars: Collars | None) -> None:
        reopens_at = self.market.now + _QUOTING_PERIOD
        state = replace(security.state, trading=trading, collars=collars, reopens_at=reopens_at)
        self.tape.change(security, replace(state, at_band=0, at_band_since=0))

    def try_to_reopen(self, security: Security) -> None:
        """A price outside the collars, or a market order that would be left, adds five minutes."""
        crossing, trades = self._price(security, Cross.HALT)
        outcome, collars = crossing.outcome, security.state.collars
        if outcome is None:  # there is no limit order, and no price to go by
            below = above = bool(crossing.waiting)
        else:
            below = outcome.sells.leaves_a_market_order_short()
            above = outcome.buys.leaves_a_market_order_short()
            if outcome.shares and collars is not None:
                below, above = (
                    below or outcome.price < collars.lower,
                    above or outcome.price > collars.upper,
                )
        if below or above:
            self.events.priced(crossing, True)
            wider = (
                None if collars is None else bands.widened(collars, below, above, self.market.tick)
            )
            self.begin_quoting(security, security.state.trading, wider)
        else:
            self._finish(crossing, trades)

    def reopen_now(self, security: Security) -> None:
        """Whatever the collars."""
        self._finish(*self._price(security, Cross.HALT))

    def _cross(self, security: Security, cross: Cross, may_trade: bool) -> None:
        has_orders = security.number in self.market.waiting
        is_stopped = security.state.trading is not Trading.CONTINUOUS
        is_locked = self.market.books[security.number].is_crossed()  # as by a post-only order
        if may_trade and (has_orders or is_stopped or is_locked):
            self._finish(*self._price(security, cross))
            return
        self.events.crossed(security, cross, 0, 0)
        if may_trade:
            self.placer.note_opening(security)
        if has_orders:
            halted = CancelReason.HALTED if cross is Cross.OPENING else CancelReason.LEFT_BY_CROSS
            self._let_go(security, cross, halted)

    def _price(self, security: Security, cross: Cross) -> tuple[Crossing, _Trades]:
        """An order whose fill would break its port's limit is cancelled, and we price again."""
        while True:
            crossing = Crossing(self.market, security, cross)
            trades, price = (
                crossing.trades(),
                0 if crossing.outcome is None else crossing.outcome.price,
            )
            fills: dict[Order, int] = {}
            for buy, sell, shares in trades:
                for order in buy.whole(), sell.whole():
                    fills[order] = fills.get(order, 0) + shares
            too_large = [o for o in fills if not o.account.may_cross(o, fills[o], price)]
            if not too_large:
                return crossing, trades
            for order in by_ref(too_large):
                self.matcher.cancel(order, order.open, CancelReason.RISK_LIMIT)

    def _finish(self, crossing: Crossing, trades: _Trades) -> None:
        """Anti-internalization does not apply here."""
        market, outcome = self.market, crossing.outcome
        security, cross = crossing.security, crossing.cross
        collars = security.state.collars
        has_bands = market.has_bands and market.phase is Phase.MARKET
        self.events.priced(crossing, False)
        self.placer.note_opening(security)
        if outcome is not None and outcome.shares:
            for buy, sell, shares in trades:
                match = market.next_match()
                for order in buy, sell:
                    liquidity = _LIQUIDITY[cross][role_of(order, cross) == IMBALANCE_ONLY]
                    self.matcher.fill(order, shares, outcome.price, liquidity, match)
            market.note_trade(security, outcome.price)
            self.events.crossed(security, cross, outcome.shares, outcome.price)
            if has_bands:
                self.tape.set_reference(security, outcome.price)
        elif cross is not Cross.HALT:
            self.events.crossed(security, cross, 0, 0)
        elif has_bands and security.state.trading is Trading.PAUSED and collars is not None:
            # Under the old bands, the quote that began the pause would begin another.
            self.tape.set_reference(security, collars.reference)
        state = replace(security.state, trading=Trading.CONTINUOUS, reopens_at=0, collars=None)
        self.tape.change(security, state)
        self.tape.take_trades(security)
        self.placer.just_crossed.add(security.number)
        self._let_go(security, cross, CancelReason.LEFT_BY_CROSS)

    def _let_go(self, security: Security, cross: Cross, leftover: CancelReason) -> None:
        """Cancel what cannot outlast the cross, oldest first, and send the rest to the book."""
        waiting = [order for order in self.market.waiting_in(security) if takes_part(order, cross)]
        released: list[Order] = []
        for order in by_priority(waiting):
            reason = _reason_to_cancel(order, cross, leftover)
            if reason is None:
                released.append(order)
            else:
                self.matcher.cancel(order, order.open, reason)
        if cross is Cross.CLOSING:
            self.released_by_the_close += released
        else:
            self.placer.conform_book(security, released)
        self.market.touch(security)


def _reason_to_cancel(order: Order, cross: Cross, leftover: CancelReason) -> CancelReason | None:
    waiting, asked = order.waiting(), order.asked_cross()
    if waiting is not None and waiting.cancel is not None:
        return waiting.cancel
    if asked is Cross.CLOSING or (asked is Cross.OPENING and leftover is CancelReason.HALTED):
        return leftover
    if order.at_market or order.is_imbalance_only() or order.time_in_force is TimeInForce.IOC:
        return leftover
    is_over = cross is Cross.CLOSING and order.time_in_force is TimeInForce.DAY
    return CancelReason.EXPIRED if is_over else None
