"""An incoming order meets the book: trades, preventions and what is left."""

from engine.events import EventHandler, Prevention
from engine.prices.pegs import is_at_the_midpoint, is_midpoint
from engine.prices.protections import short_sale_bid
from engine.state.aiq import losses, prevents
from engine.state.book import BookSide
from engine.state.market import Market
from engine.state.order import Order
from engine.state.terms import CancelReason, Display, Liquidity, Side, TimeInForce, Trading
from engine.trading.reserve import Reserves


class Matcher:
    def __init__(self, market: Market, events: EventHandler) -> None:
        self.market = market
        self.events = events
        self.reserves = Reserves(market, events)

    def work(self, order: Order) -> None:
        self.work_within(order, 0 if order.iso else self.away_price_reached(order))

    def work_within(self, order: Order, away_price: int) -> None:
        """Rule 611: no trade at a price worse than `away_price`, and no displayed lock of it."""
        opposite = self.market.book_of(order).opposite(order.side)
        limit, slide = away_price or order.price, order.slide()
        if slide is not None and slide.reach:  # it has been priced so that it may rest
            limit, away_price = slide.reach, 0
        elif order.post_only and opposite.first_within(order.price) is not None:
            self.cancel(order, order.open, CancelReason.POST_ONLY)
            return
        if not self.market.is_plain:
            if order.security.state.trading is not Trading.CONTINUOUS:
                self._rest_without_trading(order)
                return
            if order.side is Side.SHORT:  # only an IOC can be below it, since that keeps its price
                limit = max(limit, short_sale_bid(self.market, order.security) + 1)
        if order.min_quantity and not _meets_min_quantity(order, opposite, limit):
            self.cancel(order, order.open, CancelReason.IOC)
            return
        self.take(order, opposite, limit)
        if not order.open:
            return
        if away_price and opposite.first_within(order.price) is not None:
            self.cancel(order, order.open, CancelReason.REGULATORY)
        elif order.time_in_force is TimeInForce.IOC:
            self.cancel(order, order.open, CancelReason.IOC)
        elif away_price and order.display is not Display.HIDDEN:
            self.cancel(order, order.open, CancelReason.REGULATORY)
        else:
            self.rest(order)

    def take(
        self,
        incoming: Order,
        opposite: BookSide,
        limit: int,
        keep: int = 0,
        away_price: int = 0,
        must_route: bool = False,
    ) -> bool:
        """Trade up to `limit`.

        A routed order holds `keep` shares back for other venues, whose best price is `away_price`.
        Once it has traded here at a worse price, Rule 611 requires that those shares be sent, so
        a prevention no longer takes them. Returns `must_route`, which says whether that is so.
        """
        while incoming.open > keep:
            resting = opposite.first_within(limit)
            if resting is None:
                break
            shares, price = min(incoming.open - keep, resting.open), resting.price
            added, removed = _flag_of(resting), Liquidity.REMOVED
            if resting.rare is not None or incoming.rare is not None:
                added, removed = self._rare_flags(incoming, resting)
            if prevents(incoming.stamp, resting.whole().stamp):
                prevention = Prevention(incoming, resting.whole(), shares, added, removed)
                self._prevent(prevention, resting, keep if must_route else 0)
            else:
                match = self.market.next_match()
                self.market.note_trade(resting.security, price)
                self.fill(resting, shares, price, added, match)
                self.fill(incoming, shares, price, removed, match)
                if away_price and not opposite.reaches(away_price, price):
                    must_route = True
        return must_route

    def rest(self, order: Order) -> None:
        self.market.rest(order)
        if order.reserve is not None:
            self.reserves.split(order)
        self.events.rested(order)

    def fill(self, entry: Order, shares: int, price: int, liquidity: Liquidity, match: int) -> None:
        order = entry.whole()
        self.market.resize(order, order.open - shares)
        order.filled += shares
        order.notional += shares * price
        self.events.executed(order, shares, price, liquidity, match)
        if entry is not order:
            self.market.resize(entry, entry.open - shares)
            self.events.part_executed(entry, shares, price, liquidity, match)
            self.reserves.note_use_of(entry)
        self.retire_if_done(order)

    def cancel(self, order: Order, shares: int, reason: CancelReason) -> None:
        self.market.resize(order, order.open - shares)
        self.events.canceled(order, shares, reason)
        if order.reserve is not None:
            self.reserves.reduce(order, shares)
        self.retire_if_done(order)

    def modify(self, order: Order, side: Side, change: int) -> None:
        order.side = side
        self.market.resize(order, order.open + change)
        self.events.modified(order, change)
        if order.reserve is not None and change:
            self.reserves.reduce(order, -change)
        self.retire_if_done(order)

    def retire_if_done(self, order: Order) -> None:
        if not order.open:
            self.market.retire(order)

    def away_price_reached(self, order: Order, swept: set[tuple[str, int]] | None = None) -> int:
        """The best away quote that the order must respect, if its price reaches that. Else 0."""
        if not self.market.accessible:
            return 0
        away = self.market.away_price_facing(order, swept)
        return (
            away if (order.price >= away if order.side is Side.BUY else order.price <= away) else 0
        )

    def _rest_without_trading(self, order: Order) -> None:
        if order.time_in_force is TimeInForce.IOC:
            self.cancel(order, order.open, CancelReason.IOC)
        else:
            self.rest(order)

    def _rare_flags(self, incoming: Order, resting: Order) -> tuple[Liquidity, Liquidity]:
        added = Liquidity.ADDED_HIDDEN if resting.ranks_as_hidden() else Liquidity.ADDED
        if resting.reserve is not None and resting is resting.reserve.hidden:
            added = Liquidity.ADDED_RESERVE
        if not is_at_the_midpoint(self.market, incoming, resting, resting.price):
            return added, Liquidity.REMOVED
        added = Liquidity.ADDED_AT_MIDPOINT if is_midpoint(resting.peg()) else added
        return added, Liquidity.REMOVED_AT_MIDPOINT

    def _prevent(self, prevention: Prevention, met: Order, owed: int) -> None:
        """A routed order keeps the shares that it has `owed` to other venues."""
        incoming, resting = prevention.incoming, prevention.resting
        incoming_loss, resting_loss = losses(
            prevention.method, incoming.open - owed, resting.open, prevention.shares
        )
        self._decrement(resting, met, resting_loss, prevention)
        self._decrement(incoming, incoming, incoming_loss, prevention)

    def _decrement(self, order: Order, met: Order, shares: int, prevention: Prevention) -> None:
        if not shares:
            return
        self.market.resize(order, order.open - shares)
        order.decremented += shares
        self.events.prevented(order, shares, prevention)
        if met is not order and order.open:
            self.market.resize(met, met.open - shares)
            self.events.part_reduced(met, shares)
            self.reserves.note_use_of(met)
        elif met is not order:
            self.reserves.reduce(order, shares)
        self.retire_if_done(order)


def _flag_of(resting: Order) -> Liquidity:
    return Liquidity.ADDED_HIDDEN if resting.display is Display.HIDDEN else Liquidity.ADDED


def _meets_min_quantity(incoming: Order, opposite: BookSide, limit: int) -> bool:
    """A dry run of `take`, in which only shares that would really trade count.

    A change to one of the two needs the same change to the other. A test holds them equal.
    """
    # A replacement's minimum may count the chain's earlier fills. It cannot need more than is open.
    left, needed = incoming.open, min(incoming.min_quantity, incoming.open)
    if not opposite.holds(needed, limit):
        return False
    canceled: set[Order] = set()  # reserve orders, whose other parts would go too
    for level in reversed(opposite.levels):
        if left < needed or not opposite.reaches(limit, level.price):
            break
        resting = level.first
        while resting is not None and left >= needed:
            order = resting.whole()
            if prevents(incoming.stamp, order.stamp):
                if order.reserve is None or order not in canceled:
                    met = min(left, resting.open)
                    lost, resting_lost = losses(incoming.stamp.method, left, order.open, met)
                    left -= lost
                    if order.reserve is not None and resting_lost == order.open:
                        canceled.add(order)
            elif resting.open >= needed:
                return True
            else:
                left -= resting.open
                needed -= resting.open
            resting = resting.behind
    return False
