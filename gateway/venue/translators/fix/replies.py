"""What a FIX port that trades says to its client."""

from struct import Struct
from typing import Final

from engine.order import Order
from engine.terms import MAX_SHARES, RejectReason
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.state import FINISHED_ORDER_BYTES
from gateway.venue.translators.codes import REJECT_CODES
from gateway.venue.translators.fix import options, reports
from gateway.venue.translators.fix.reports import FixReports, Summary
from gateway.venue.translators.reasons import describe_reject
from protocol.fix import tags
from protocol.fix.wire import join_fields

# What we remember of a finished order: chain, symbol, side, status, shares, filled, notional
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
TOO_LATE: Final = b"0"
UNKNOWN_ORDER: Final = b"1"
VENUE_OPTION: Final = b"2"
ALREADY_PENDING: Final = b"3"


class FixReplies(FixReports):
    def begin(self) -> None:
        super().begin()
        self.message: dict[int, bytes] = {}  # the one being handled

    def report_pending_cancel(self, order: Order) -> None:
        summary = self.summary_of(order)
        summary.client_id, summary.status = self.pending_cancels[order.ref], reports.PENDING_CANCEL
        self.report(summary, reports.PENDING_CANCEL, _original(order.token))

    def report_status(self, token: bytes) -> None:
        self.report(self._look_up(token), reports.ORDER_STATUS, b"", b"0")

    def summary_of(self, order: Order) -> Summary:
        summary = super().summary_of(order)
        if order.echo:
            summary.terms += b"1=" + order.echo + b"\x01"
        return summary

    def accepted(self, order: Order) -> None:
        self.report(self.summary_of(order), reports.NEW)

    def rejected(self, order: Order, reason: RejectReason) -> None:
        if order.chain:
            self.refuse_change(VENUE_OPTION, self.explain(reason))
            return
        message = self.message
        summary = Summary(
            0, order.token, message[tags.SYMBOL], message[tags.SIDE], reports.REJECTED
        )
        summary.shares = order.open if order.open <= MAX_SHARES else 0
        code = _ORDER_REJECT_CODES.get(reason, b"0")
        more = join_fields({tags.ORD_REJ_REASON: code, tags.TEXT: self.explain(reason)})
        self.report(summary, reports.REJECTED, more)
        self.ended(order, summary)

    def replaced(self, order: Order, previous: Order) -> None:
        self._remember_replaced(previous)
        self.modified(order, 0)

    def renaming(self, order: Order) -> None:
        self._remember_replaced(order)

    def modified(self, order: Order, change: int) -> None:
        summary = self.summary_of(order)
        if self.is_42 and summary.status == reports.NEW:
            summary.status = reports.REPLACED
        self.report(summary, reports.REPLACED, _original(self.message[tags.ORIG_CL_ORD_ID]))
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
        if (
            self.pending_cancels and order.ref in self.pending_cancels
        ):  # it filled before the cancel
            message = {tags.CL_ORD_ID: self.pending_cancels.pop(order.ref), tags.MSG_TYPE: b"F"}
            message[tags.ORIG_CL_ORD_ID] = order.token
            self._send_cancel_reject(message, summary, TOO_LATE, b"too late")

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        summary = self._look_up(party.last_token) if order is None else self.summary_of(order)
        self.report_break(trade, party, summary)

    def refuse_change(self, reason: bytes, text: bytes) -> None:
        summary = self._look_up(self.message[tags.ORIG_CL_ORD_ID])
        self._send_cancel_reject(self.message, summary, reason, text)

    def _send_cancel_reject(
        self, message: dict[int, bytes], summary: Summary, reason: bytes, text: bytes
    ) -> None:
        reply = {
            tags.ORDER_ID: b"%d" % summary.chain if summary.chain else b"NONE",
            tags.CL_ORD_ID: message[tags.CL_ORD_ID],
            tags.ORIG_CL_ORD_ID: message[tags.ORIG_CL_ORD_ID],
            tags.ORD_STATUS: summary.status,
            tags.CXL_REJ_RESPONSE_TO: b"1" if message[tags.MSG_TYPE] == b"F" else b"2",
            tags.CXL_REJ_REASON: reason,
            tags.TEXT: text,
        }
        self.send(b"9", join_fields(reply))

    def _look_up(self, token: bytes) -> Summary:
        order = self.orders.get(token)
        if order is not None:
            summary = self.summary_of(order)
            if order.ref in self.pending_cancels:
                summary.status = reports.PENDING_CANCEL
            return summary
        record = self.state.finished.get(self.port.account, token)
        if record is None:
            symbol, side = self.message.get(tags.SYMBOL, b"?"), self.message.get(tags.SIDE, b"1")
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
        self.state.finished.add(self.port.account, token, record)
        self.state.facts.finished(self.port.number, token, record)

    def explain(self, reason: RejectReason) -> bytes:
        tag = options.tag_not_offered(self.message) if reason is RejectReason.OTHER else 0
        text = f"tag {tag} asks for what is not offered" if tag else describe_reject(reason)
        return REJECT_CODES.get(reason, b"O") + b" " + text.encode()


def _original(token: bytes) -> bytes:
    return b"41=%b\x01" % token
