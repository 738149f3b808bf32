"""A FIX port that trades. An order's token is its ClOrdID, and its echo its Account."""

from struct import Struct
from typing import Final

from engine.order import Order
from engine.terms import MAX_SHARES, CancelReason, RejectReason, Route, Side
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.state import FINISHED_ORDER_BYTES
from gateway.venue.translators.codes import REJECT_CODES, ROUTES
from gateway.venue.translators.fix import options, reports
from gateway.venue.translators.fix.reports import FixReports, Summary
from gateway.venue.translators.reasons import describe_reject
from protocol.fix import tags
from protocol.fix.wire import join_fields

_LONGEST_ID: Final = 64
# chain, symbol, side, status, shares, filled, notional
_FINISHED: Final = Struct("<Q8sccIIQ")
_pack_finished: Final = _FINISHED.pack
assert _FINISHED.size == FINISHED_ORDER_BYTES

_ORDER_REJECT_CODES: Final = {
    RejectReason.SYMBOL: b"1",
    RejectReason.CLOSED: b"2",
    RejectReason.HALTED: b"2",
    RejectReason.ROUTING_CLOSED: b"2",
    RejectReason.MAX_SHARES: b"3",
    RejectReason.MAX_NOTIONAL: b"3",
    RejectReason.MESSAGE_RATE: b"3",
    RejectReason.OPEN_ORDERS: b"3",
}
# CxlRejReason
_TOO_LATE: Final = b"0"
_UNKNOWN_ORDER: Final = b"1"
_VENUE_OPTION: Final = b"2"
_ALREADY_PENDING: Final = b"3"


class FixPort(FixReports):
    def begin(self) -> None:
        super().begin()
        self.request: dict[int, bytes] = {}  # the one being handled

    def handle(self, request: dict[int, bytes]) -> None:
        kind, self.request = request[tags.MSG_TYPE], request
        if len(kind) != 1 or kind[0] not in b"DFGH":
            super().handle(request)
        elif max(len(request[tags.CL_ORD_ID]), len(request.get(tags.ACCOUNT, b""))) > _LONGEST_ID:
            self.business_reject(request, b"0", b"ClOrdID and Account have at most 64 characters")
        elif kind == b"D":
            self._enter(request)
        elif kind == b"H":
            self.report(self._look_up(request[tags.CL_ORD_ID]), reports.ORDER_STATUS, b"", b"0")
        elif (order := self.account.orders.get(request[tags.ORIG_CL_ORD_ID])) is None:
            self._refuse_change_to_closed_order(request)
        elif order.ref in self.pending_cancels:
            self._refuse_change(_ALREADY_PENDING, b"a cancel is waiting for the order's legs")
        elif not options.describes(request, order):
            self._refuse_change(_VENUE_OPTION, b"that order has another symbol or side")
        elif kind == b"F":
            self._cancel(order)
        else:
            self._replace(order, request)

    def _enter(self, request: dict[int, bytes]) -> None:
        stamp, side = (
            self.stamp_for(options.firm_in(request)),
            options.SIDES.get(request[tags.SIDE]),
        )
        order = Order(
            self.account,
            request[tags.CL_ORD_ID],
            stamp or self.own_stamp(),
            self.state.securities.get(request[tags.SYMBOL].decode("latin-1"))
            or self.state.market.unlisted,
            Side.BUY if side is None else side,
            options.shares_in(request, tags.ORDER_QTY),
            0,
        )
        order.echo = request.get(tags.ACCOUNT, b"")
        fault = options.set_terms(order, request, self.state, self.timestamps)
        route = ROUTES.get(request[tags.EXEC_BROKER]) if tags.EXEC_BROKER in request else self.route
        if side is None:
            fault = RejectReason.SIDE
        elif stamp is None:
            fault = RejectReason.FIRM
        elif route is None:
            fault = RejectReason.DESTINATION
        else:
            order.route = route
        self.engine.enter(order, fault)

    def _cancel(self, order: Order) -> None:
        client_id = self.pending_cancels[order.ref] = self.request[tags.CL_ORD_ID]
        if order.route is not Route.NONE:
            summary = self.summary_of(order)
            summary.client_id, summary.status = client_id, reports.PENDING_CANCEL
            self.report(summary, reports.PENDING_CANCEL, _original(order.token))
        self.engine.cancel(order, CancelReason.USER)

    def _replace(self, previous: Order, request: dict[int, bytes]) -> None:
        token, stamp = request[tags.CL_ORD_ID], self.stamp_for(previous.stamp.mpid.encode())
        if self._is_used(token):
            if not _may_be_a_repeat(request):
                self._refuse_change(_VENUE_OPTION, b"that ClOrdID has been used")
            return
        shares = options.shares_in(request, tags.ORDER_QTY)
        side = options.SIDES.get(request[tags.SIDE]) if tags.SIDE in request else previous.side
        order = Order(
            self.account,
            token,
            stamp or previous.stamp,
            previous.security,
            previous.side if side is None else side,
            # Our reports have taken AIQ decrements off tag 38 already; the engine will do so again.
            shares + previous.decremented if shares else 0,
            0,
        )
        order.echo = request.get(tags.ACCOUNT, previous.echo)
        fault = options.set_terms(order, request, self.state, self.timestamps)
        if stamp is None or options.firm_in(request) not in (b"", stamp.mpid.encode()):
            fault = RejectReason.FIRM
        elif request.get(tags.EXEC_BROKER, b"INET") != b"INET":
            fault = RejectReason.DESTINATION
        elif fault is None:
            fault = self.engine.fault_in(order)
        if fault is not None:  # FIX has a message for this, so the original need not be cancelled
            self._refuse_change(_VENUE_OPTION, self._explain(fault))
        elif order.only_reduces(previous):
            previous.echo = order.echo
            self._remember_replaced(previous)
            self.engine.amend(previous, token, order.open)
        else:
            self.engine.replace(previous, order)

    def summary_of(self, order: Order) -> Summary:
        summary = super().summary_of(order)
        if order.echo:
            summary.terms += b"1=" + order.echo + b"\x01"
        return summary

    def accepted(self, order: Order) -> None:
        self.report(self.summary_of(order), reports.NEW)

    def rejected(self, order: Order, reason: RejectReason) -> None:
        if order.chain:
            self._refuse_change(_VENUE_OPTION, self._explain(reason))
            return
        request = self.request
        summary = Summary(
            0, order.token, request[tags.SYMBOL], request[tags.SIDE], reports.REJECTED
        )
        summary.shares = order.open if order.open <= MAX_SHARES else 0
        code = _ORDER_REJECT_CODES.get(reason, b"0")
        more = join_fields({tags.ORD_REJ_REASON: code, tags.TEXT: self._explain(reason)})
        self.report(summary, reports.REJECTED, more)
        self.ended(order, summary)

    def replaced(self, order: Order, previous: Order) -> None:
        self._remember_replaced(previous)
        self.modified(order, 0)

    def modified(self, order: Order, change: int) -> None:
        summary = self.summary_of(order)
        if self.is_42 and summary.status == reports.NEW:
            summary.status = reports.REPLACED
        self.report(summary, reports.REPLACED, _original(self.request[tags.ORIG_CL_ORD_ID]))
        if not order.open:
            self.ended(order, summary)

    def report_loss(self, order: Order, summary: Summary, shares: int, more: bytes) -> None:
        if not order.open and order.ref in self.pending_cancels:
            summary.client_id, more = (
                self.pending_cancels.pop(order.ref),
                _original(order.token) + more,
            )
        super().report_loss(order, summary, shares, more)

    def ended(self, order: Order, summary: Summary) -> None:
        self._remember(order.token, summary)
        if self.pending_cancels and order.ref in self.pending_cancels:  # its legs filled it
            request = {tags.CL_ORD_ID: self.pending_cancels.pop(order.ref), tags.MSG_TYPE: b"F"}
            request[tags.ORIG_CL_ORD_ID] = order.token
            self._send_cancel_reject(request, summary, _TOO_LATE, b"too late")

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        summary = self._look_up(party.last_token) if order is None else self.summary_of(order)
        self.report_break(trade, party, summary)

    def _refuse_change_to_closed_order(self, request: dict[int, bytes]) -> None:
        if _may_be_a_repeat(request) and self._is_used(request[tags.CL_ORD_ID]):
            return
        if self._is_used(request[tags.ORIG_CL_ORD_ID]):
            self._refuse_change(_TOO_LATE, b"too late: that order is no longer open")
        else:
            self._refuse_change(_UNKNOWN_ORDER, b"unknown order")

    def _refuse_change(self, reason: bytes, text: bytes) -> None:
        summary = self._look_up(self.request[tags.ORIG_CL_ORD_ID])
        self._send_cancel_reject(self.request, summary, reason, text)

    def _send_cancel_reject(
        self, request: dict[int, bytes], summary: Summary, reason: bytes, text: bytes
    ) -> None:
        reply = {
            tags.ORDER_ID: b"%d" % summary.chain if summary.chain else b"NONE",
            tags.CL_ORD_ID: request[tags.CL_ORD_ID],
            tags.ORIG_CL_ORD_ID: request[tags.ORIG_CL_ORD_ID],
            tags.ORD_STATUS: summary.status,
            tags.CXL_REJ_RESPONSE_TO: b"1" if request[tags.MSG_TYPE] == b"F" else b"2",
            tags.CXL_REJ_REASON: reason,
            tags.TEXT: text,
        }
        self.send(b"9", join_fields(reply))

    def _look_up(self, token: bytes) -> Summary:
        order = self.account.orders.get(token)
        if order is not None:
            summary = self.summary_of(order)
            if order.ref in self.pending_cancels:
                summary.status = reports.PENDING_CANCEL
            return summary
        record = self.state.finished.get(self.account, token)
        if record is None:
            symbol, side = self.request.get(tags.SYMBOL, b"?"), self.request.get(tags.SIDE, b"1")
            summary = Summary(0, token, symbol, side, reports.REJECTED)
            summary.terms = b"103=5\x0158=unknown order\x01"
            return summary
        chain, symbol, side, status, shares, filled, notional = _FINISHED.unpack(record)
        summary = Summary(chain, token, symbol.rstrip(b"\0") or b"?", side, status)
        summary.shares, summary.filled, summary.notional = shares, filled, notional
        return summary

    def _remember_replaced(self, previous: Order) -> None:
        summary = self.summary_of(previous)
        summary.status = reports.REPLACED if self.is_42 else reports.CANCELED
        self._remember(previous.token, summary)

    def _remember(self, token: bytes, s: Summary) -> None:
        record = _pack_finished(s.chain, s.symbol, s.side, s.status, s.shares, s.filled, s.notional)
        self.state.finished.add(self.account, token, record)
        self.state.facts.finished(self.number, token, record)

    def _is_used(self, token: bytes) -> bool:
        return self.state.market.used_tokens.get(self.account, token) is not None

    def _explain(self, reason: RejectReason) -> bytes:
        tag = options.tag_not_offered(self.request) if reason is RejectReason.OTHER else 0
        text = f"tag {tag} asks for what is not offered" if tag else describe_reject(reason)
        return REJECT_CODES.get(reason, b"O") + b" " + text.encode()


def _original(token: bytes) -> bytes:
    return b"41=%b\x01" % token


def _may_be_a_repeat(request: dict[int, bytes]) -> bool:
    return b"Y" in (request.get(tags.POSS_DUP_FLAG), request.get(tags.POSS_RESEND))
