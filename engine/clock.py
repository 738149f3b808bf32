"""What happens by the clock: the phases, the opening and closing crosses, the imbalance feed."""

from typing import Final

from engine.cross.participants import imbalance_of
from engine.engine import Engine
from engine.prices.cut_offs import is_for_market_hours
from engine.state.order import Order, Security
from engine.state.terms import NEVER, CancelReason, Cross, Phase
from engine.state.timetable import CutOffs, Timetable

# Of the symbols that have no order for a cross, so many get an imbalance message each time.
_IDLE_SYMBOLS_A_TIME: Final = 500


class Day:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.market = engine.market
        self.events = engine.events
        self.watch = engine.watch
        self.auctioneer = engine.watch.auctioneer

    def phase_at(self, now: int, is_open: bool) -> Phase:
        market = self.market
        if not (is_open or market.is_plain):
            return Phase.CLOSED
        return Phase.MARKET if market.timetable is None else market.timetable.phase_while_open(now)

    def next_stop(self, until: int) -> int:
        """The next time at which something is to be done, for a clock on its way to `until`."""
        timetable = self.market.timetable
        by_timetable = NEVER if timetable is None else timetable.next_stop(self.market.now, until)
        return min(by_timetable, self.watch.next_time())

    def do_what_is_due(self, until: int) -> None:
        timetable = self.market.timetable
        self.watch.touch_those_due()
        if timetable is not None:
            if self.market.now == timetable.opening.at:
                for security in self._listed():
                    self.auctioneer.open(security)
            elif self.market.now == timetable.closing.at:
                self._close()
            elif self.market.now in (timetable.bands_double_at, timetable.closing.changes):
                self.watch.touch_all()
        due = sorted(self.market.touched)
        self.watch.review()
        for number in due:
            self.watch.publish_imbalance(self.market.books[number].security, until)
        if timetable is not None:
            self._prepare_for(timetable.opening, until)
            self._prepare_for(timetable.closing, until)

    def follow_new_timetable(self) -> int:
        """After a reload, cancel the orders whose time has gone. Returns how many."""
        market = self.market
        self.engine.expire(market.now)  # those that are no longer locked
        is_market_hours = market.phase is Phase.MARKET
        stranded = [
            order
            for order in self._open_orders()
            if is_stranded(order, market.timetable, market.now, is_market_hours)
        ]
        return self.engine.cancel_all(stranded, CancelReason.SUPERVISORY)

    def _close(self) -> None:
        for security in self._listed():
            self.auctioneer.close(security)
        day_orders = [order for order in self._open_orders() if is_for_market_hours(order)]
        self.engine.cancel_all(day_orders, CancelReason.EXPIRED)
        for number in sorted(self.market.waiting):
            self.auctioneer.release(self.market.books[number].security, Cross.CLOSING)

    def _prepare_for(self, cut_offs: CutOffs, until: int) -> None:
        market, cross, now = self.market, cut_offs.cross, self.market.now
        if now == cut_offs.plain_orders or (now == cut_offs.changes and cross is Cross.CLOSING):
            for number in sorted(market.waiting):
                self.auctioneer.note_caps(market.books[number].security, cross)
        if now == cut_offs.last_imbalance_by(until):
            listed = self._listed()
            rounds = -(-len(listed) // _IDLE_SYMBOLS_A_TIME)
            turn, is_early = cut_offs.imbalances_before(now), now < cut_offs.plain_orders
            for security in listed:
                is_busy = security.number in market.waiting or security.state.collars is not None
                if is_busy or (security.number - turn) % rounds == 0:
                    imbalance = imbalance_of(market, security, cross, is_early)
                    self.events.imbalance(security, cross, imbalance)

    def _listed(self) -> list[Security]:
        return [book.security for book in self.market.books if book.security.listed]

    def _open_orders(self) -> list[Order]:
        market = self.market
        orders = [sweep.order for sweep in market.sweeps.values()]
        for waiting in market.waiting.values():
            orders.extend(waiting.values())
        for book in market.books:
            if not book.is_empty():
                orders += book.orders()
                market.pulse.step(len(book.bids.levels))
        return orders


def is_stranded(order: Order, timetable: Timetable | None, now: int, is_market_hours: bool) -> bool:
    """Does a new timetable leave it no time to trade in, or no cause to put off its cancel?"""
    waiting = order.waiting()
    if waiting is not None and waiting.cross is not Cross.HALT:
        if timetable is None:
            return True
        cut_offs = timetable.cut_offs(waiting.cross)
        return now >= cut_offs.at or (waiting.cancel is not None and now < cut_offs.changes)
    return is_for_market_hours(order) and not is_market_hours
