"""An incoming order meets the book: trades, preventions and what is left."""

from engine.aiq import Method, losses, prevents
from engine.book import BookSide
from engine.events import EventHandler, Prevention
from engine.market import Market
from engine.order import Order
from engine.protections import lowest_short_price
from engine.terms import CancelReason, Display, Liquidity, Phase, Side, TimeInForce, Trading


class Matcher:
    def __init__(self, market: Market, events: EventHandler) -> None:
        self.market = market
        self.events = events

    def work(self, order: Order) -> None:
        self.work_within(order, 0 if order.iso else self.away_price_reached(order))

    def work_within(self, order: Order, away_price: int) -> None:
        """Rule 611: no trade at a price worse than `away_price`, and no displayed lock of it."""
        opposite = self.market.book_of(order).opposite(order.side)
        if order.post_only and opposite.first_within(order.price) is not None:
            self.cancel(order, order.open, CancelReason.POST_ONLY)
            return
        limit = away_price or order.price
        if not self.market.is_plain:
            if order.security.state.trading is not Trading.CONTINUOUS:
                self._rest_without_trading(order)
                return
            if order.side is Side.SHORT:  # only an IOC can be below it, since that keeps its price
                limit = max(limit, lowest_short_price(self.market, order.security))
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
            shares = min(incoming.open - keep, resting.open)
            if prevents(incoming.stamp, resting.stamp):
                self._prevent(Prevention(incoming, resting, shares), keep if must_route else 0)
            else:
                match = self.market.next_match()
                self.market.note_trade(resting.security, resting.price)
                self.fill(resting, shares, resting.price, resting_liquidity(resting), match)
                self.fill(incoming, shares, resting.price, Liquidity.REMOVED, match)
                if away_price and not opposite.reaches(away_price, resting.price):
                    must_route = True
        return must_route

    def rest(self, order: Order) -> None:
        self.market.rest(order)
        self.events.rested(order)

    def fill(self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int) -> None:
        self.market.resize(order, order.open - shares)
        order.filled += shares
        order.notional += shares * price
        self.events.executed(order, shares, price, liquidity, match)
        self.retire_if_done(order)

    def cancel(self, order: Order, shares: int, reason: CancelReason) -> None:
        self.market.resize(order, order.open - shares)
        self.events.canceled(order, shares, reason)
        self.retire_if_done(order)

    def modify(self, order: Order, side: Side, change: int) -> None:
        order.side = side
        self.market.resize(order, order.open + change)
        self.events.modified(order, change)
        self.retire_if_done(order)

    def retire_if_done(self, order: Order) -> None:
        if not order.open:
            self.market.retire(order)

    def away_price_reached(self, order: Order, swept: dict[str, int] | None = None) -> int:
        """The best away quote that the order's limit reaches, or 0.

        A quote does not count if `swept` has its price for its venue.
        """
        best = 0
        if self.market.phase is not Phase.MARKET:  # Rule 611 applies in market hours only
            return best
        for venue in self.market.accessible:
            quote = venue.quote_facing(order)
            if quote is None or (swept is not None and swept.get(venue.name) == quote.price):
                continue
            opposite = self.market.book_of(order).opposite(order.side)
            if opposite.reaches(best or order.price, quote.price):
                best = quote.price
        return best

    def _rest_without_trading(self, order: Order) -> None:
        if order.time_in_force is TimeInForce.IOC:
            self.cancel(order, order.open, CancelReason.IOC)
        else:
            self.rest(order)

    def _prevent(self, prevention: Prevention, owed: int) -> None:
        incoming, resting, method = prevention.incoming, prevention.resting, prevention.method
        # A decrement takes only the shares that would have traded here. A routed order keeps
        # those that it is about to send to other venues.
        at_stake = prevention.shares if method is Method.DECREMENT else incoming.open - owed
        incoming_loss, resting_loss = losses(method, at_stake, resting.open)
        self._decrement(resting, resting_loss, prevention)
        self._decrement(incoming, incoming_loss, prevention)

    def _decrement(self, order: Order, shares: int, prevention: Prevention) -> None:
        if shares:
            self.market.resize(order, order.open - shares)
            order.decremented += shares
            self.events.prevented(order, shares, prevention)
            self.retire_if_done(order)


def resting_liquidity(order: Order) -> Liquidity:
    return Liquidity.ADDED_HIDDEN if order.display is Display.HIDDEN else Liquidity.ADDED


def forgone_liquidity(order: Order, prevention: Prevention) -> Liquidity:
    return resting_liquidity(order) if order is prevention.resting else Liquidity.REMOVED


def _meets_min_quantity(incoming: Order, opposite: BookSide, limit: int) -> bool:
    """A dry run of `take`, in which only shares that would really trade count.

    A change to one of the two needs the same change to the other. A test holds them equal.
    """
    # A replacement's minimum may count the chain's earlier fills. It cannot need more than is open.
    left, needed = incoming.open, min(incoming.min_quantity, incoming.open)
    if not opposite.holds(needed, limit):
        return False
    for level in reversed(opposite.levels):
        if left < needed or not opposite.reaches(limit, level.price):
            break
        resting = level.first
        while resting is not None and left >= needed:
            if prevents(incoming.stamp, resting.stamp):
                left -= losses(incoming.stamp.method, left, resting.open)[0]
            elif resting.open >= needed:
                return True
            else:
                left -= resting.open
                needed -= resting.open
            resting = resting.behind
    return False
