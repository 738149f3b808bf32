"""Reads a ledger back, for recovery and for the audit."""

from typing import Final

from mypy_extensions import mypyc_attr

from engine.away import Sweep
from engine.order import Order
from engine.terms import CancelReason, Display, Liquidity, Route, Side, TimeInForce
from gateway.venue import ledger
from gateway.venue.batch import Batch
from gateway.venue.sweep_record import decode_sweep
from gateway.venue.venue import Venue

_SIDES: Final = list(Side)
_DISPLAYS: Final = list(Display)
_TIMES_IN_FORCE: Final = list(TimeInForce)
_CANCEL_REASONS: Final = list(CancelReason)
_LIQUIDITIES: Final = list(Liquidity)
_ROUTES: Final = list(Route)
_NEW_ORDER_SIZE: Final[int] = ledger.NEW_ORDER_FACT.size
_IMAGE_SIZE: Final[int] = ledger.IMAGE.size


@mypyc_attr(allow_interpreted_subclasses=True)
class FactReader:
    """Keeps the open orders up to date, and calls an `on_` method for each fact."""

    def __init__(self, venue: Venue) -> None:
        self.venue = venue
        self.state = venue.state
        self.market = venue.state.market
        self.orders: dict[int, Order] = {}  # by ref
        self._finished: Order | None = None

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        """`orders` does not show the change yet."""

    def on_canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        pass

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        pass

    def on_prevented(
        self, order: Order, shares: int, prevented: int, price: int, incoming: int, resting: int
    ) -> None:
        pass

    def on_sweep(self, sweep: Sweep) -> None:
        pass

    def on_finished(self, order: Order) -> None:
        """The order has left `orders`."""

    def read(self, batch: Batch) -> None:
        for note in batch.notes:
            self.venue.recall(note)
        self.read_facts(batch.facts)

    def read_facts(self, facts: bytes) -> None:
        at = 0
        while at < len(facts):
            kind = facts[at]
            if kind == ledger.NEW_ORDER:
                at = self._new_order(facts, at)
            elif kind < ledger.TIME:
                at = self._image(facts, at)
            elif kind == ledger.CANCELED:
                at = self._canceled(facts, at)
            elif kind == ledger.EXECUTED:
                at = self._executed(facts, at)
            elif kind == ledger.PREVENTED:
                at = self._prevented(facts, at)
            elif kind == ledger.FINISHED:
                at = self._finished_record(facts, at)
            elif kind == ledger.SWEEP:
                at = self._sweep(facts, at)
            elif kind == ledger.TIME:
                self.state.clock.advance(ledger.TIME_FACT.unpack_from(facts, at)[1])
                at += ledger.TIME_FACT.size
            else:
                raise ValueError(f"unknown kind of fact {kind}")

    def _new_order(self, facts: bytes, at: int) -> int:
        (
            _, ref, port, stamp, security, terms, price, shares, minimum, expiry, token_size,
            memo_size,
        ) = ledger.NEW_ORDER_FACT.unpack_from(facts, at)  # fmt: skip
        order = self._order(port, stamp, security, terms, price, shares)
        order.ref = order.chain = order.priority = ref
        order.min_quantity, order.expires_at = minimum, expiry
        end = _read_names(order, facts, at + _NEW_ORDER_SIZE, token_size, memo_size)
        self._take_image(ledger.ACCEPTED, order, 0)
        return end

    def _image(self, facts: bytes, at: int) -> int:
        (
            kind, detail, ref, chain, priority, port, stamp, security, terms, price, shares, filled,
            decremented, notional, minimum, expiry, token_size, memo_size,
        ) = ledger.IMAGE.unpack_from(facts, at)  # fmt: skip
        order = self._order(port, stamp, security, terms, price, shares)
        order.ref, order.chain, order.priority = ref, chain, priority
        order.filled, order.decremented, order.notional = filled, decremented, notional
        order.min_quantity, order.expires_at = minimum, expiry
        end = _read_names(order, facts, at + _IMAGE_SIZE, token_size, memo_size)
        self._take_image(kind, order, detail)
        return end

    def _order(
        self, port: int, stamp: int, security: int, terms: int, price: int, shares: int
    ) -> Order:
        order = Order(
            self.venue.ports[port].account,
            b"",
            self.state.stamps[stamp],
            self.market.books[security].security,
            _SIDES[terms & 3],
            shares,
            price,
            _TIMES_IN_FORCE[terms >> 4 & 3],
            _DISPLAYS[terms >> 2 & 3],
        )
        order.route = _ROUTES[terms >> 6 & 3]
        order.post_only = bool(terms & ledger.POST_ONLY)
        order.iso = bool(terms & ledger.ISO)
        order.at_market = bool(terms & ledger.AT_MARKET)
        return order

    def _take_image(self, kind: int, order: Order, detail: int) -> None:
        self.on_image(kind, order, detail)
        if kind == ledger.MODIFIED:
            known = self.orders[order.ref]
            known.side, known.memo = order.side, order.memo
            self.market.rename(known, order.token)
            self.market.resize(known, order.open)
            self._finish_if_done(known)
        elif kind != ledger.REJECTED:
            if kind == ledger.REPLACED:
                del self.orders[detail]
            self.orders[order.ref] = order
            if kind != ledger.OPEN:  # a snapshot may show an order ahead of its last facts
                self._finish_if_done(order)

    def _canceled(self, facts: bytes, at: int) -> int:
        _, ref, still_open, shares, reason = ledger.CANCELED_FACT.unpack_from(facts, at)
        order = self._resized(ref, still_open)
        self.on_canceled(order, shares, _CANCEL_REASONS[reason])
        self._finish_if_done(order)
        return at + ledger.CANCELED_FACT.size

    def _executed(self, facts: bytes, at: int) -> int:
        _, ref, still_open, filled, notional, shares, price, liquidity, match = (
            ledger.EXECUTED_FACT.unpack_from(facts, at)
        )
        order = self._resized(ref, still_open)
        order.filled, order.notional = filled, notional
        self.on_executed(order, shares, price, _LIQUIDITIES[liquidity], match)
        self._finish_if_done(order)
        return at + ledger.EXECUTED_FACT.size

    def _prevented(self, facts: bytes, at: int) -> int:
        _, ref, still_open, decremented, shares, prevented, price, incoming, resting = (
            ledger.PREVENTED_FACT.unpack_from(facts, at)
        )
        order = self._resized(ref, still_open)
        order.decremented = decremented
        self.on_prevented(order, shares, prevented, price, incoming, resting)
        self._finish_if_done(order)
        return at + ledger.PREVENTED_FACT.size

    def _finished_record(self, facts: bytes, at: int) -> int:
        _, port, token_size, record_size = ledger.FINISHED_FACT.unpack_from(facts, at)
        token_at = at + ledger.FINISHED_FACT.size
        record_at: int = token_at + token_size
        end: int = record_at + record_size
        account = self.venue.ports[port].account
        self.state.finished.add(account, facts[token_at:record_at], facts[record_at:end])
        return end

    def _sweep(self, facts: bytes, at: int) -> int:
        _, ref, size = ledger.SWEEP_FACT.unpack_from(facts, at)
        start = at + ledger.SWEEP_FACT.size
        end: int = start + size
        # The last fill of a sweep may have finished its order just before.
        order = self.orders.get(ref) or self._finished
        assert order is not None
        self.on_sweep(decode_sweep(order, facts[start:end]))
        return end

    def _resized(self, ref: int, shares: int) -> Order:
        order = self.orders[ref]
        self.market.resize(order, shares)
        return order

    def _finish_if_done(self, order: Order) -> None:
        if not order.open:
            del self.orders[order.ref]
            self._finished = order
            self.on_finished(order)


def _read_names(order: Order, facts: bytes, at: int, token_size: int, memo_size: int) -> int:
    memo_at = at + token_size
    order.token, order.memo = facts[at:memo_at], facts[memo_at : memo_at + memo_size]
    return memo_at + memo_size
