"""An incoming order meets the book: trades, preventions and what is left."""

from typing import Final

from engine.events import EventHandler, Prevention
from engine.prices.pegs import is_at_the_midpoint, is_midpoint
from engine.prices.pricing import has_a_price, may_move, set_price
from engine.state.aiq import losses
from engine.state.book import BookSide, is_moving
from engine.state.extra_terms import with_updates
from engine.state.market import Market
from engine.state.order import Level, Order
from engine.state.terms import (
    CancelReason,
    Display,
    Liquidity,
    Peg,
    Route,
    Side,
    TimeInForce,
    Trading,
)
from engine.trading.gate import PREVENTED, furthest_price, is_a_quote, may_rest, stop_for
from engine.trading.reserve import Reserves

# A dry run that fails changes nothing, so it can be asked for again and again.
_MOST_MET_FOR_A_MINIMUM: Final = 100_000


def count_update(order: Order, previous: Order) -> None:
    """`previous` is the order itself, or the one that it replaces."""
    if order.account.most_updates:
        order.extra = with_updates(order.extra, previous.updates() + 1)


def _may_afford_to_rest(order: Order) -> bool:
    """One that is counted already has replaced a larger one, which even a firm that is past its
    limit may do."""
    value = order.open * order.price
    firm_allows = value <= order.exposure or order.stamp.firm.has_room_for(value - order.exposure)
    return firm_allows and order.port_allows(value)


class HeldBack:
    """The shares that a routed order keeps for other venues while it trades here."""

    def __init__(self) -> None:
        self.shares = 0
        # Those for better quotes than ours. Once it has traded through one, they must be sent.
        self.owed = 0
        self.value = 0
        self.best_price = 0
        self.is_due = False


class Matcher:
    def __init__(self, market: Market, events: EventHandler) -> None:
        self.market = market
        self.events = events
        self.reserves = Reserves(market, events)

    def work(self, order: Order) -> None:
        market, slide = self.market, order.slide()
        opposite = market.book_of(order).opposite(order.side)
        reach, stop = 0 if slide is None else slide.reach, None
        if order.post_only and not reach and opposite.first_within(order.price) is not None:
            stop = CancelReason.POST_ONLY
        elif market.is_plain or order.security.state.trading is Trading.CONTINUOUS:
            if not order.min_quantity or self._meets_minimum(order, opposite, reach or order.price):
                stop = self.take(order, opposite, reach or order.price)
            if order.post_only and stop is None and order.time_in_force is not TimeInForce.IOC:
                self._prevent_locks(order, opposite)
        if not order.open:
            return
        if order.time_in_force is TimeInForce.IOC and stop in (None, CancelReason.SHORT_SALE):
            away = market.away_price_facing(order)
            is_routed = away != 0 and order.chain_route() is not Route.NONE
            is_collared = is_routed and order.is_beyond_its_collar(away)
            stop = CancelReason.MARKET_COLLAR if is_collared else CancelReason.IOC
        if stop is None:
            self.rest(order)
        else:
            self.cancel(order, order.open, stop)

    def take(
        self, incoming: Order, opposite: BookSide, limit: int, held: HeldBack | None = None
    ) -> CancelReason | None:
        """Trade up to `limit`. Returns what stopped the incoming order, if the gate did."""
        market, keep, set_aside = self.market, 0, 0
        if held is not None:
            keep, set_aside = held.shares, held.value
        level: Level | None = None
        is_quoted = False
        while incoming.open > keep and (entry := opposite.first_within(limit)) is not None:
            if entry.level is not level:  # a quote stays one while the order is taking it
                level, is_quoted = entry.level, is_a_quote(entry.level, entry.security.round_lot)
            shares, price = min(incoming.open - keep, entry.open), entry.price
            stop = stop_for(market, incoming, entry, shares, is_quoted, set_aside)
            if stop is None:
                added, removed = self._flags(incoming, entry)
                match = market.next_match()
                market.note_trade(entry.security, price)
                self.fill(entry, shares, price, added, match)
                self.fill(incoming, shares, price, removed, match)
                if incoming.exposure:  # a replacement, which no longer just takes its order's room
                    market.count(incoming, False)
                if held is not None and held.owed and incoming.is_worse(price, held.best_price):
                    held.is_due = True
            elif stop is PREVENTED:
                owed = held.owed if held is not None and held.is_due else 0
                self._prevent(incoming, entry, shares, owed)
            elif stop.is_resting:
                self._step_back(entry.whole(), stop.reason)
                level = None  # what is left there may be no quote
            else:
                return stop.reason
        return None

    def rest(self, order: Order) -> None:
        if not may_rest(self.market, order):
            self.cancel(order, order.open, CancelReason.REGULATORY)
        elif order.is_beyond_its_collar(order.price):
            self.cancel(order, order.open, CancelReason.MARKET_COLLAR)
        elif order.has_a_limit_in_dollars() and not _may_afford_to_rest(order):
            self.cancel(order, order.open, CancelReason.RISK_LIMIT)
        elif order.extra is not None and self._is_a_moving_order_too_many(order):
            self.cancel(order, order.open, CancelReason.MOVING_ORDERS)
        else:
            self.market.rest(order)
            if order.reserve is not None:
                self.reserves.split(order)
            self.events.rested(order)

    def refill(self) -> None:
        """A reserve order's new slice is checked as a new order is."""
        if not self.reserves.depleted:
            return
        for order in self.reserves.take_depleted():
            self.market.progress.step()
            order.swept_quotes = None
            if not may_rest(self.market, order):
                self._step_back(order, CancelReason.REGULATORY)
            elif self.allows_an_update(order):
                self.reserves.add_slice(order)

    def allows_an_update(self, order: Order) -> bool:
        """Count a repricing or a new slice that is about to be made, or else cancel the order."""
        count_update(order, order)
        return not self.cancel_if_overworked(order)

    def cancel_if_overworked(self, order: Order) -> bool:
        account, is_primary = order.account, order.peg() is Peg.PRIMARY
        most = account.most_primary_peg_updates if is_primary else account.most_updates
        if 0 < most < order.updates() and order.open:
            self.cancel(order, order.open, CancelReason.UPDATES)
            return True
        return False

    def withdraw(self, order: Order) -> None:
        self.events.withdrawn(order)
        self.market.retire(order)
        order.swept_quotes = None

    def fill(self, entry: Order, shares: int, price: int, liquidity: Liquidity, match: int) -> None:
        order = entry.whole()
        self.market.resize(order, order.open - shares)
        order.filled += shares
        value, firm = shares * price, order.stamp.firm
        order.notional += value
        firm.filled += value
        if firm.is_limited:
            firm.note_change()
        self.events.executed(order, shares, price, liquidity, match)
        if entry is not order:
            self.market.resize(entry, entry.open - shares)
            self.events.part_executed(entry, shares, price, liquidity, match)
            self.reserves.note_use_of(entry)
        self._retire_if_done(order)

    def cancel(self, order: Order, shares: int, reason: CancelReason) -> None:
        self.market.resize(order, order.open - shares)
        self.events.canceled(order, shares, reason)
        if order.reserve is not None:
            self.reserves.reduce(order, shares)
        self._retire_if_done(order)

    def modify(self, order: Order, side: Side, change: int) -> None:
        order.side = side
        self.market.book_of(order).own(side).refile(order)
        self.market.resize(order, order.open + change)
        self.events.modified(order, change)
        if order.reserve is not None and change:
            self.reserves.reduce(order, -change)
        self._retire_if_done(order)

    def _is_a_moving_order_too_many(self, order: Order) -> bool:
        return is_moving(order) and not self.market.book_of(order).has_room_to_move(order)

    def _retire_if_done(self, order: Order) -> None:
        if not order.open:
            self.market.retire(order)

    def _step_back(self, order: Order, reason: CancelReason) -> None:
        """It only retreats, so it can meet nothing on the other side."""
        market = self.market
        if may_move(market, order, reason):
            self.withdraw(order)
            if not self.allows_an_update(order):
                return
            if has_a_price(market, order) and set_price(market, order):
                order.priority = market.next_ref()
                self.events.repriced(order)
                self.rest(order)
                return
        self.cancel(order, order.open, reason)

    def _meets_minimum(self, incoming: Order, opposite: BookSide, limit: int) -> bool:
        """A dry run of `take`, as far as the first order that the gate stops."""
        # A replacement's minimum may count the chain's fills. It cannot need more than is open.
        left, needed, value = incoming.open, min(incoming.min_quantity, incoming.open), 0
        if not opposite.holds(needed, furthest_price(self.market, incoming, limit)):
            return False
        canceled: set[Order] = set()  # reserve orders, whose other parts would go too
        met = 0
        for level in reversed(opposite.levels):
            if left < needed or not opposite.reaches(limit, level.price):
                break
            entry, is_quoted = level.first, is_a_quote(level, incoming.security.round_lot)
            while entry is not None and left >= needed:
                self.market.progress.step()
                met += 1
                if met > _MOST_MET_FOR_A_MINIMUM:
                    return False
                order, shares = entry.whole(), min(left, entry.open)
                stop = stop_for(self.market, incoming, entry, shares, is_quoted, value)
                if stop is None:
                    if shares >= needed:
                        return True
                    left, needed = left - shares, needed - shares
                    value += shares * level.price
                elif order.reserve is None or order not in canceled:
                    if stop is not PREVENTED:
                        return False
                    lost, resting_lost = losses(incoming.stamp.method, left, order.open, shares)
                    left -= lost
                    if order.reserve is not None and resting_lost == order.open:
                        canceled.add(order)
                entry = entry.behind
        return False

    def _prevent_locks(self, order: Order, opposite: BookSide) -> None:
        """A cross would make a trade of a lock, so locking counts as one."""
        if not (order.stamp.acts and order.open):
            return
        for entry in opposite.prevented_by(order.stamp, order.price):
            self.market.progress.step()
            self._prevent(order, entry, min(order.open, entry.open), 0)
            if not order.open:
                return

    def _flags(self, incoming: Order, resting: Order) -> tuple[Liquidity, Liquidity]:
        if resting.extra is None and incoming.extra is None:
            is_hidden = resting.display is Display.HIDDEN
            return Liquidity.ADDED_HIDDEN if is_hidden else Liquidity.ADDED, Liquidity.REMOVED
        added = Liquidity.ADDED_HIDDEN if resting.ranks_as_hidden() else Liquidity.ADDED
        if resting.reserve is not None and resting is resting.reserve.hidden:
            added = Liquidity.ADDED_RESERVE
        if not is_at_the_midpoint(self.market, incoming, resting, resting.price):
            return added, Liquidity.REMOVED
        added = Liquidity.ADDED_AT_MIDPOINT if is_midpoint(resting.peg()) else added
        return added, Liquidity.REMOVED_AT_MIDPOINT

    def _prevent(self, incoming: Order, met: Order, shares: int, owed: int) -> None:
        resting, (added, removed) = met.whole(), self._flags(incoming, met)
        prevention = Prevention(incoming, resting, shares, added, removed)
        lost, resting_lost = losses(prevention.method, incoming.open - owed, resting.open, shares)
        self._decrement(resting, met, resting_lost, prevention)
        self._decrement(incoming, incoming, lost, prevention)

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
        self._retire_if_done(order)
