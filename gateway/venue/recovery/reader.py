"""Reads the journal's facts back, for recovery and for the audit."""

from collections.abc import Iterable
from typing import Final, TypeVar, assert_never

from mypy_extensions import mypyc_attr

from engine.state.away import Sweep
from engine.state.extra_terms import with_updates
from engine.state.order import Order, Security
from engine.state.terms import (
    CancelReason,
    Display,
    Liquidity,
    Phase,
    RejectReason,
    Route,
    Side,
    TimeInForce,
)
from gateway.venue.operator import changes_in_fills, fall_back
from gateway.venue.record import commands, facts
from gateway.venue.record.batch import Batch
from gateway.venue.record.decoding import UnknownRecord
from gateway.venue.record.notes import Note
from gateway.venue.record.sweeps import decode_sweep
from gateway.venue.record.tagged_facts import (
    LastTrades,
    MoreTerms,
    Priced,
    Sliced,
    decode_tagged_fact,
)
from gateway.venue.recovery.trade_log import TradeLog
from gateway.venue.venue import VenueCore

_SIDES: Final = list(Side)[: facts.SIDES]
_DISPLAYS: Final = list(Display)[: facts.DISPLAYS]
_TIMES_IN_FORCE: Final = list(TimeInForce)[: facts.TIMES_IN_FORCE]
_ROUTES: Final = list(Route)[: facts.ROUTES]
_CANCEL_REASONS: Final = list(CancelReason)
_REJECT_REASONS: Final = list(RejectReason)
_LIQUIDITIES: Final = list(Liquidity)
_NEW_ORDER_SIZE: Final[int] = facts.NEW_ORDER_FACT.size
_IMAGE_SIZE: Final[int] = facts.IMAGE.size
_FIRST_RULES_TO_FALL_BACK: Final = 4
_MORE_THAN_ANY_FACT = 4 << 20  # bytes

_Value = TypeVar("_Value")


@mypyc_attr(allow_interpreted_subclasses=True)
class FactReader:
    """Keeps the open orders up to date, and calls an `on_` method for each fact."""

    def __init__(self, venue: VenueCore) -> None:
        self.venue = venue
        self.state = venue.state
        self.market = venue.state.market
        self.orders: dict[int, Order] = {}  # by ref
        self.trade_log: TradeLog | None = None  # kept only while there is a use for it
        self.newer_stamps: dict[int, str] = {}  # those of a snapshot's piece
        self._finished: Order | None = None
        self._more_terms: MoreTerms | None = None  # for the order in the next fact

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

    def on_priced(self, priced: Priced) -> None:
        pass

    def on_sliced(self, order: Order, sliced: Sliced) -> None:
        pass

    def on_finished(self, order: Order) -> None:
        """The order has left `orders`."""

    def read(self, batch: Batch) -> None:
        self.read_in_pieces(batch.asked, batch.notes, [batch.facts])

    def read_in_pieces(
        self, asked: list[tuple[int, commands.Command]], notes: list[Note], pieces: Iterable[bytes]
    ) -> None:
        """A batch, whose facts may be cut anywhere."""
        breaks = [command for _, command in asked if isinstance(command, commands.BreakTrade)]
        for action in breaks:
            self.state.change_fills(changes_in_fills(self.state, action))
        for note in notes:
            self.venue.recall(note)
        data = b""
        for piece in pieces:
            data = data[self._read_until(data, len(data) - _MORE_THAN_ANY_FACT) :] + piece
        self.read_facts(data)
        self.venue.directory.recall_the_time()
        for _, command in asked:
            release = command.release if isinstance(command, commands.BeginDay) else None
            if release is not None and release.rules < _FIRST_RULES_TO_FALL_BACK:
                self.trade_log = TradeLog()
        for action in breaks:
            self._fall_back(action)

    def take_last_trades(self, fact: LastTrades) -> None:
        security = self.market.books[fact.security].security
        security.last_price, security.last_trade = fact.last_price, fact.last_trade
        security.closing_trade = fact.closing_trade

    def read_facts(self, data: bytes) -> None:
        self._read_until(data, len(data))

    def _read_until(self, data: bytes, limit: int) -> int:
        """The facts that start before `limit`. Returns where the next does."""
        at = 0
        while at < limit:
            self.market.progress.step()
            kind = data[at]
            if kind == facts.NEW_ORDER:
                at = self._new_order(data, at)
            elif facts.ACCEPTED <= kind <= facts.OPEN:
                at = self._image(data, at)
            elif kind == facts.CANCELED:
                at = self._canceled(data, at)
            elif kind == facts.EXECUTED:
                at = self._executed(data, at)
            elif kind == facts.PREVENTED:
                at = self._prevented(data, at)
            elif kind == facts.FINISHED:
                at = self._finished_record(data, at)
            elif kind == facts.SWEEP:
                at = self._sweep(data, at)
            elif kind == facts.TIME:
                self.state.clock.advance(facts.TIME_FACT.unpack_from(data, at)[1])
                at += facts.TIME_FACT.size
            elif kind == facts.TAGGED:
                at = self._tagged(data, at)
            else:
                raise UnknownRecord(f"a fact of kind {kind}")
        return at

    def _tagged(self, data: bytes, at: int) -> int:
        start = at + facts.TAGGED_FACT.size
        end: int = start + facts.TAGGED_FACT.unpack_from(data, at)[1]
        fact = decode_tagged_fact(data[start:end])
        if isinstance(fact, MoreTerms):
            self._more_terms = fact
        elif isinstance(fact, Priced):
            self.on_priced(fact)
        elif isinstance(fact, Sliced):
            order = self.orders[fact.ref]
            if fact.updates:
                order.extra = with_updates(order.extra, fact.updates)
            self.on_sliced(order, fact)
        elif isinstance(fact, LastTrades):
            self.take_last_trades(fact)
        else:
            assert_never(fact)
        return end

    def _fall_back(self, action: commands.BreakTrade) -> None:
        if action.trade_before is None and self.trade_log is not None:  # an earlier release's
            action = self.trade_log.with_trades_before(action, self.state)
        fall_back(self.state.securities[action.symbol], action)

    def phase_now(self) -> Phase:
        """At the fact that is being read. The market's own is set only after each batch."""
        now = self.state.clock.now
        return self.venue.directory.day.phase_at(now, self.state.is_open_at(now))

    def _note_trade(self, security: Security, price: int, flag: Liquidity, match: int) -> None:
        now = self.state.clock.now
        sets_the_close = (
            self.phase_now() is Phase.MARKET
            or flag is Liquidity.CLOSING_CROSS
            or flag is Liquidity.CLOSING_IMBALANCE
        )
        security.last_price, security.last_trade = price, (match, now)
        if sets_the_close:
            security.closing_trade = match, price
        if self.trade_log is not None:
            self.trade_log.add(security.symbol, match, price, now, sets_the_close)

    def _new_order(self, data: bytes, at: int) -> int:
        (
            _, ref, port, stamp, security, terms, price, shares, minimum, expiry, token_size,
            echo_size,
        ) = facts.NEW_ORDER_FACT.unpack_from(data, at)  # fmt: skip
        order = self._order(port, stamp, security, terms, price, shares)
        order.ref = order.chain = order.priority = ref
        order.min_quantity, order.expires_at = minimum, expiry
        end = _read_names(order, data, at + _NEW_ORDER_SIZE, token_size, echo_size)
        self.state.note_new_order(order)
        self._take_image(facts.ACCEPTED, order, 0)
        return end

    def _image(self, data: bytes, at: int) -> int:
        (
            kind, detail, ref, chain, priority, port, stamp, security, terms, price, shares, filled,
            decremented, notional, minimum, expiry, token_size, echo_size,
        ) = facts.IMAGE.unpack_from(data, at)  # fmt: skip
        if kind == facts.OPEN and stamp >= len(self.state.stamps):
            # It was stamped afresh while the snapshot was written, and the journal says how. Its
            # fills until then must count for its own firm.
            mpid = self.newer_stamps.get(stamp)
            stamp = next((each.number for each in self.state.stamps if each.mpid == mpid), 0)
        order = self._order(port, stamp, security, terms, price, shares)
        order.ref, order.chain, order.priority = ref, chain, priority
        order.filled, order.decremented, order.notional = filled, decremented, notional
        order.min_quantity, order.expires_at = minimum, expiry
        end = _read_names(order, data, at + _IMAGE_SIZE, token_size, echo_size)
        if kind == facts.REJECTED:
            _known(_REJECT_REASONS, detail, "reject reason")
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
            _known(_DISPLAYS, terms >> 2 & 3, "display"),
        )
        order.route = _known(_ROUTES, terms >> 6 & 3, "route")
        order.post_only = bool(terms & facts.POST_ONLY)
        order.iso = bool(terms & facts.ISO)
        order.at_market = bool(terms & facts.AT_MARKET)
        if terms >= facts.AT_MARKET << 1:
            raise UnknownRecord(f"order terms {terms:#x}")
        more, self._more_terms = self._more_terms, None
        if more is not None:
            order.side, order.display, order.route = more.side, more.display, more.route
            order.time_in_force, order.extra = more.time_in_force, more.extra
        return order

    def _take_image(self, kind: int, order: Order, detail: int) -> None:
        self.on_image(kind, order, detail)
        if kind == facts.MODIFIED:
            known = self.orders[order.ref]
            known.side, known.echo, known.extra = order.side, order.echo, order.extra
            known.stamp = order.stamp
            self.market.rename(known, order.token)
            self.market.resize(known, order.open)
            self._finish_if_done(known)
        elif kind != facts.REJECTED:
            if kind == facts.REPLACED:
                del self.orders[detail]
            self.orders[order.ref] = order
            if kind != facts.OPEN:  # a snapshot may show an order ahead of its last facts
                self._finish_if_done(order)

    def _canceled(self, data: bytes, at: int) -> int:
        _, ref, still_open, shares, reason = facts.CANCELED_FACT.unpack_from(data, at)
        order = self._resized(ref, still_open)
        self.on_canceled(order, shares, _known(_CANCEL_REASONS, reason, "cancel reason"))
        self._finish_if_done(order)
        return at + facts.CANCELED_FACT.size

    def _executed(self, data: bytes, at: int) -> int:
        _, ref, still_open, filled, notional, shares, price, liquidity, match = (
            facts.EXECUTED_FACT.unpack_from(data, at)
        )
        order = self._resized(ref, still_open)
        order.filled, order.notional = filled, notional
        order.stamp.firm.filled += shares * price
        flag = _known(_LIQUIDITIES, liquidity, "liquidity flag")
        if flag is not Liquidity.ROUTED and match != order.security.last_trade[0]:
            self._note_trade(order.security, price, flag, match)
            self.venue.reporter.tally.add_to_any_cross(order.security, shares, price, flag)
        self.on_executed(order, shares, price, flag, match)
        self._finish_if_done(order)
        return at + facts.EXECUTED_FACT.size

    def _prevented(self, data: bytes, at: int) -> int:
        _, ref, still_open, decremented, shares, prevented, price, incoming, resting = (
            facts.PREVENTED_FACT.unpack_from(data, at)
        )
        order = self._resized(ref, still_open)
        order.decremented = decremented
        self.on_prevented(order, shares, prevented, price, incoming, resting)
        self._finish_if_done(order)
        return at + facts.PREVENTED_FACT.size

    def _finished_record(self, data: bytes, at: int) -> int:
        _, port, token_size, record_size = facts.FINISHED_FACT.unpack_from(data, at)
        token_at = at + facts.FINISHED_FACT.size
        record_at: int = token_at + token_size
        end: int = record_at + record_size
        account = self.venue.ports[port].account
        self.state.finished.add(account, data[token_at:record_at], data[record_at:end])
        return end

    def _sweep(self, data: bytes, at: int) -> int:
        _, ref, size = facts.SWEEP_FACT.unpack_from(data, at)
        start = at + facts.SWEEP_FACT.size
        end: int = start + size
        # The last fill of a sweep may have finished its order just before.
        order = self.orders.get(ref) or self._finished
        assert order is not None
        self.on_sweep(decode_sweep(order, data[start:end]))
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


def _known(values: list[_Value], number: int, what: str) -> _Value:
    if number >= len(values):
        raise UnknownRecord(f"{what} {number}")
    return values[number]


def _read_names(order: Order, data: bytes, at: int, token_size: int, echo_size: int) -> int:
    echo_at = at + token_size
    order.token, order.echo = data[at:echo_at], data[echo_at : echo_at + echo_size]
    return echo_at + echo_size
