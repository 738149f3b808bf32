"""The commands that every protocol is translated into."""

from collections.abc import Iterator

from engine.day.auction import Auctioneer
from engine.day.backlog import Backlog
from engine.day.band_reference import BandReference
from engine.day.review import Reviewer
from engine.events import EventHandler
from engine.prices.cut_offs import is_locked
from engine.prices.value import likely_price, value_while_waiting
from engine.state.aiq import Stamp
from engine.state.market import Market
from engine.state.order import Order, Security, in_runs, ref_of
from engine.state.terms import (
    MAX_SHARES,
    CancelReason,
    Display,
    Peg,
    RejectReason,
    Route,
    Side,
    TimeInForce,
)
from engine.trading.checks import flaw_in, objection_to_growth, refusal_of
from engine.trading.matching import Matcher, count_update
from engine.trading.placing import Placer
from engine.trading.routing import Sweeper


class Engine:
    """Commands in, events out. The same commands always give the same events."""

    def __init__(self, market: Market, events: EventHandler) -> None:
        self.market = market
        self.events = events
        self.matcher = Matcher(market, events)
        self.sweeper = Sweeper(self.matcher)
        self.placer = Placer(self.matcher, self.sweeper)
        self.reviewer = Reviewer(Auctioneer(self.placer, BandReference(market, events)))
        self.backlog = Backlog(self.reviewer)

    def enter(self, order: Order, flaw: RejectReason | None = None) -> None:
        """A caller that has already found a `flaw` in the order passes it, to have it rejected."""
        if flaw is None:
            flaw = flaw_in(self.market, order, order.open)
        if not self._admit(order, order.open, order, flaw):
            return
        order.chain = order.ref
        self.events.accepted(order)
        self._work(order)

    def replace(self, previous: Order, order: Order, total: int) -> None:
        """Put a valid `order` in place of `previous`, for `total` shares over the whole chain."""
        order.chain = previous.chain
        flaw = None if previous.route is Route.NONE else RejectReason.LEGS_OUT
        if self.is_locked(previous):
            flaw = RejectReason.LOCKED
        if not self._admit_in_place_of(previous, order, total, flaw):
            return
        order.filled = previous.filled
        order.decremented = previous.decremented
        order.notional = previous.notional
        count_update(order, previous)
        self.events.withdrawn(previous)
        self.events.replaced(order, previous)
        had = previous.exposure
        self.market.retire(previous)
        if had and order.open * order.valued_at() <= had:
            may_rest = order.route is Route.NONE and order.time_in_force is not TimeInForce.IOC
            self.market.count(order, may_rest)  # it keeps its room, even past its firm's limit
        self.market.touch(order.security)
        if not order.open:
            self.market.book_of(order).count_as_moving(order, False)
        elif not self.matcher.cancel_if_overworked(order):
            self._work(order)

    def reject(self, order: Order, total: int, reason: RejectReason) -> None:
        """Reject a request for `total` shares, and use up its token."""
        self.market.used_tokens.add(order.account, order.token)
        order.open = total  # a reject is recorded with the size that was asked for
        self.events.rejected(order, reason)

    def cancel(self, order: Order, reason: CancelReason, total: int = 0) -> None:
        """Cut the chain down to `total` shares, keeping priority."""
        shares = order.open - order.open_within(total)
        if order.route is not Route.NONE:
            self.sweeper.cancel_on_return(order, reason, total)
        elif shares > 0:
            is_the_clients = reason is CancelReason.USER or reason is CancelReason.DISCONNECT
            if is_the_clients and self.is_locked(order):
                self.placer.defer_cancel(order, reason, total)
            else:
                self.matcher.cancel(order, shares, reason)
                self.market.touch(order.security)

    def is_locked(self, order: Order) -> bool:
        return order.extra is not None and is_locked(self.market, order)

    def attend_to(self, security: Security) -> None:
        """Call before and after each request, to bring its symbol within the rules."""
        if self.market.touched or not self.market.is_plain:
            self.backlog.attend_to(security)

    def one_by_one(self, orders: list[Order]) -> Iterator[Order]:
        """Empties the list as it goes, since no progress would show while it was freed at once."""
        orders.reverse()
        while orders:
            self.market.progress.step()
            yield orders.pop()

    def cancel_all(self, orders: list[Order], reason: CancelReason) -> int:
        """Empties `orders`. Returns how many are cancelled now; others may wait for their legs or
        their cross."""
        canceled = 0
        # Sorted, so that the replies come in the same order before and after a restart.
        in_order = in_runs(orders, ref_of, self.market.progress)
        orders.clear()
        for order in self.one_by_one(in_order):
            self.cancel(order, reason)
            canceled += 0 if order.open else 1
        return canceled

    def modify(
        self, order: Order, side: Side, total: int, stamp: Stamp | None = None
    ) -> RejectReason | None:
        """Change the chain's size, or the kind of sale, or return why not.

        More shares cost priority, and the order then has the new `stamp`.
        """
        change = order.open_within(total) - order.open
        if not 0 < total <= MAX_SHARES:
            return RejectReason.SHARES
        if (side is Side.BUY) != (order.side is Side.BUY):
            return RejectReason.SIDE
        if self.is_locked(order):
            return RejectReason.LOCKED
        self.market.touch(order.security)
        if total > self.market.total_of(order):
            objection = objection_to_growth(self.market, order, total)
            if objection is not None:
                return objection
            if stamp is not None and stamp is not order.stamp:
                order.stamp = stamp
                if order.route is not Route.NONE:
                    order.account.orders.stamps.add(stamp)
                    self.events.restamped(order)
        if order.route is not Route.NONE:
            self.sweeper.modify_on_return(order, side, total)
        elif change <= 0:
            is_marked_anew = order.side is not side
            self.matcher.modify(order, side, change)
            if order.peg() is not Peg.NONE and order.open:
                self.market.follow(order)  # the short-sale test may now hold it back, or let it go
            elif is_marked_anew and order.open:
                self.placer.follow_new_marking(order)
        else:
            self.matcher.withdraw(order)
            order.priority = self.market.next_ref()
            self.matcher.modify(order, side, change)
            if self._is_plain(order):
                self.matcher.work(order)
            else:
                self.placer.place_again(order)
        return None

    def amend(self, order: Order, replacement: Order, total: int) -> None:
        """Apply a replacement that `only_reduces` the order, which keeps its ref and its place."""
        if not self.market.used_tokens.add(order.account, replacement.token):
            self.events.repeated(replacement)
            return
        self.events.renaming(order)
        order.echo, order.stamp = replacement.echo, replacement.stamp
        self.market.rename(order, replacement.token)
        count_update(order, order)
        self.modify(order, order.side, total)
        self.matcher.cancel_if_overworked(order)

    def expire(self, now: int) -> None:
        self.market.now = now
        while (order := self.market.expiries.pop_due(now)) is not None:
            has_expired = order.ends_at() == order.expires_at
            self.cancel(order, CancelReason.EXPIRED if has_expired else CancelReason.NO_QUOTE)

    def _admit(self, order: Order, total: int, chain: Order, flaw: RejectReason | None) -> bool:
        """Use up the order's token, and then give it a ref or reject it."""
        if not self.market.used_tokens.add(order.account, order.token):
            # A client may send a message twice, so a repeat must do nothing.
            self.events.repeated(order)
            return False
        reason = flaw if flaw is not None else refusal_of(self.market, order, total, chain)
        if reason is not None:
            self.reject(order, total, reason)
            return False
        order.ref = order.priority = self.market.next_ref()
        if order.min_quantity:
            order.time_in_force = TimeInForce.IOC
            order.expires_at = 0
        if order.iso:
            self.market.note_iso(order)
        if not self._is_plain(order):
            price = 0
            if order.stamp.firm.is_limited:
                is_a_reduction = chain is not order and order.only_reduces(chain)
                price = chain.valued_at() if is_a_reduction else likely_price(self.market, order)
            self.placer.prepare(order)
            if price:
                value_while_waiting(order, price)
        return True

    def _admit_in_place_of(
        self, previous: Order, order: Order, total: int, flaw: RejectReason | None
    ) -> bool:
        """A peg must not take its price from the order that it replaces."""
        if order.peg() is Peg.NONE or (previous.level is None and previous.reserve is None):
            return self._admit(order, total, previous, flaw)
        side = self.market.book_of(previous).own(previous.side)
        side.count_as_pegged(previous, 1)
        is_admitted = self._admit(order, total, previous, flaw)
        side.count_as_pegged(previous, -1)
        return is_admitted

    def _is_plain(self, order: Order) -> bool:
        """Can it skip all that concerns the day's rules and the prices that the venue sets?"""
        security = order.security
        return (
            self.market.is_plain
            and order.extra is None
            and not (order.account.slides or security.has_followers or security.is_crossed)
            and not (order.display is Display.HIDDEN and self.market.accessible)
        )

    def _work(self, order: Order) -> None:
        if not self._is_plain(order):
            self.placer.place(order)
        elif order.route is Route.NONE:
            self.matcher.work(order)
        else:
            self.sweeper.route(order)
