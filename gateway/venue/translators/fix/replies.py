"""What a FIX port that trades says to its client."""

from typing import Final

from engine.state.order import Order
from engine.state.terms import MAX_SHARES, RejectReason, Route, TimeInForce
from gateway.text import quoted
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.codes import LIFETIME_CODES, REJECTS, capacity_of
from gateway.venue.translators.fix import mistakes, nasdaq, options
from gateway.venue.translators.fix.echo import header_for, unpack_echo
from gateway.venue.translators.fix.reports import FixReports
from gateway.venue.translators.fix.summary import (
    CANCELED,
    NEW,
    ORDER_STATUS,
    PENDING_CANCEL,
    REJECTED,
    REPLACED,
    Summary,
)
from gateway.venue.translators.labels import Labels
from gateway.venue.translators.mistakes import AsSent
from protocol.fix import tags
from protocol.fix.frame import frame_of
from protocol.fix.values import parse_count
from protocol.fix.wire import SOH, join_fields

# CxlRejReason
TOO_LATE: Final = b"0"
UNKNOWN_ORDER: Final = b"1"
VENUE_OPTION: Final = b"2"
ALREADY_PENDING: Final = b"3"

# Capacities that OUCH lacks: for an individual, as another member's agent, and proprietary.
_SAME_CAPACITY: Final = {b"I": b"A", b"W": b"A", b"G": b"P"}

NO_SUCH_ORDER: Final = b"no order of this port has had that ClOrdID today"


class FixReplies(FixReports):
    def begin(self) -> None:
        super().begin()
        self.message = frame_of({})  # the one being handled

    def restarted(self) -> None:
        self.history.index_open_orders()

    def last_request_number(self) -> int:
        return parse_count(self.message.get(tags.MSG_SEQ_NUM))

    def as_sent(self) -> AsSent:
        not_offered = self._tag_to_blame(RejectReason.OTHER)
        return mistakes.as_sent(self.message, self.port.follows_nasdaq, not_offered, self.clock)

    def usual_codes(self, reason: RejectReason) -> tuple[bytes, int]:
        """The start of Text, and OrdRejReason or Nasdaq's ExtendedReasonCode."""
        row = REJECTS[reason]
        if self.port.follows_nasdaq:
            return row.nasdaq_letter, row.number
        return row.letter, row.fix_reason

    def labels_in(self, token: bytes, echo: bytes) -> Labels:
        sent = unpack_echo(echo)
        code = sent.value_of(tags.RULE_80A) or sent.value_of(tags.ORDER_CAPACITY) or b"A"
        return Labels(token, capacity_of(_SAME_CAPACITY.get(code, code)), sent.account)

    def find(self, client_id: bytes) -> Order | Summary | None:
        """The chain that has, or ever had, this ClOrdID: its open order, or how it ended."""
        found = self.orders.get(client_id) or self.history.find(client_id)
        if found is None and (ref := self.pending_cancels.ref_of(client_id)):
            return self.state.market.out_of_book(ref)
        return found

    def expect_cancel(self, order: Order) -> None:
        """Whatever ends the order now answers the cancel request that is being handled."""
        cancel_id, header = self.message[tags.CL_ORD_ID], header_for(self.message)
        request = cancel_id + SOH + header if header else cancel_id
        is_locked = self.entry.is_locked(order)
        if is_locked:
            self.pending_cancels.keep_for_the_cross(order.ref, request)
        else:
            self.pending_cancels.brief[order.ref] = request
        if is_locked or order.route is not Route.NONE:
            summary = self.summary_of(order)
            summary.status = PENDING_CANCEL
            _address(summary, request)
            self.report(summary, PENDING_CANCEL, _original(order.token))

    def report_status(self) -> None:
        message, more = self.message, b""
        summary = self._chain_now(message[tags.CL_ORD_ID])
        summary.header = header_for(message)
        if tags.ORD_STATUS_REQ_ID in message and not self.is_42:
            more = join_fields({tags.ORD_STATUS_REQ_ID: message[tags.ORD_STATUS_REQ_ID]})
        self.report(summary, ORDER_STATUS, more, b"0")
        if self.find(message[tags.CL_ORD_ID]) is None:
            self.explain_refusal(message, NO_SUCH_ORDER)

    def summary_of(self, order: Order) -> Summary:
        summary = super().summary_of(order)
        if order.echo:
            _add_echo(summary, order.echo)
        return summary

    def accepted(self, order: Order) -> None:
        self.report(self.summary_of(order), NEW)

    def rejected(self, order: Order, reason: RejectReason) -> None:
        if order.chain:
            self.refuse_change_for(reason, order)
            return
        message = self.message
        summary = Summary(0, order.token, message[tags.SYMBOL], message[tags.SIDE], REJECTED)
        summary.shares = order.open if order.open <= MAX_SHARES else 0
        summary.shares_as_sent = message.get(tags.ORDER_QTY)
        summary.route, summary.route_as_sent = order.route, message.get(tags.EXEC_BROKER)
        summary.mpid = options.firm_in(message).strip(b" ") or order.stamp.mpid_bytes
        order_type = message.get(tags.ORD_TYPE)
        if self.is_42 or order_type in (b"1", b"2", b"P"):  # 4.4 has dropped some that we read
            summary.terms = b"40=%b\x01" % order_type
        if tags.PRICE in message:
            summary.terms += b"44=%b\x01" % message[tags.PRICE]
        _add_echo(summary, order.echo)
        letter, number = self.reject_codes(reason, order)
        if self.port.follows_nasdaq:
            if reason is not RejectReason.ON_DEMAND:
                row = nasdaq.reject_for(reason, message, self._tag_to_blame(reason))
                letter, number = row.nasdaq_letter, row.number
            why = {tags.TEXT: letter, tags.EXTENDED_REASON_CODE: b"%d" % number}
        else:
            why = {tags.ORD_REJ_REASON: b"%d" % number, tags.TEXT: self._text_for(reason, order)}
        self.report(summary, REJECTED, join_fields(why))
        self.history.add(order.token, summary)
        self.explain_reject(reason, order)

    def repeated(self, order: Order) -> None:
        self.ignore_repeat()

    def ignore_repeat(self) -> None:
        self.ignore("that ClOrdID has been used today, and each request needs a new one")

    def renaming(self, order: Order) -> None:
        summary = self.summary_of(order)
        summary.status = REPLACED if self.is_42 else CANCELED
        self.history.add(order.token, summary)

    def modified(self, order: Order, change: int) -> None:
        self.history.renamed(order)
        summary = self.summary_of(order)
        if self.is_42 and summary.status == NEW:
            summary.status = REPLACED
        self.report(summary, REPLACED, _original(self.message[tags.ORIG_CL_ORD_ID]))
        if not order.open:
            self.ended(order, summary)

    def report_loss(self, order: Order, summary: Summary, shares: int, more: bytes) -> None:
        answers_a_cancel = not order.open and self.pending_cancels.has(order.ref)
        if answers_a_cancel:
            _address(summary, self.pending_cancels.take(order.ref))
            more = _original(order.token) + more
        super().report_loss(order, summary, shares, more)
        if answers_a_cancel:
            self.history.add_cancel(summary.client_id, summary)

    def ended(self, order: Order, summary: Summary) -> None:
        self.history.add(order.token, summary)
        # The first release did not mark replacements, so an order from before a restart may be one.
        is_old = order.ref <= self.state.last_ref_before_restart
        if is_old or (order.echo and unpack_echo(order.echo).is_replacement):
            self.history.add_chain(summary)
        if summary.route is not Route.NONE or self.port.follows_nasdaq:
            self.history.add_origin(summary)
        if self.pending_cancels.has(order.ref):  # filled before the cancel
            _address(summary, self.pending_cancels.take(order.ref))
            self.history.add_cancel(summary.client_id, summary)
            self._send_cancel_reject(summary, order.token, b"F", TOO_LATE, b"too late")
            name = f"OrderCancelRequest {quoted(summary.client_id)} for {quoted(order.token)}"
            self.port.complain("rejected", f"{name} was rejected: the order filled first")

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        found = self.find(party.last_token)
        if isinstance(found, Order):
            summary = self._chain_now(found.token)
        else:
            summary = self.summary_of_finished(trade, party)
            _add_echo(summary, party.echo)
            if found is not None:
                summary.status, summary.shares = found.status, found.shares
                summary.filled, summary.notional = found.filled, found.notional
        self.report_break(trade, party, summary)

    def refuse_change_for(self, flaw: RejectReason, order: Order) -> None:
        letter = nasdaq.reject_for(flaw, self.message, self._tag_to_blame(flaw)).nasdaq_letter
        self._refuse_change(VENUE_OPTION, self._text_for(flaw, order), letter)
        self.explain_reject(flaw, order)

    def refuse_change(
        self, reason: bytes, text: bytes, nasdaq_letter: bytes = b"O", detail: bytes = b""
    ) -> None:
        """`detail` is for the operator, and does not go on the wire."""
        self._refuse_change(reason, text, nasdaq_letter)
        self.explain_refusal(self.message, text + detail)

    def _refuse_change(self, reason: bytes, text: bytes, nasdaq_letter: bytes) -> None:
        message, original = self.message, self.message[tags.ORIG_CL_ORD_ID]
        summary = self._chain_now(original)
        summary.client_id = message[tags.CL_ORD_ID]
        summary.header = header_for(message)
        summary.account = summary.account or message.get(tags.ACCOUNT)
        summary.mpid = summary.mpid or message.get(tags.CLIENT_ID)
        self._send_cancel_reject(summary, original, message.kind, reason, text, nasdaq_letter)

    def _send_cancel_reject(
        self,
        summary: Summary,
        original: bytes,
        kind: bytes,
        reason: bytes,
        text: bytes,
        nasdaq_letter: bytes = b"O",
    ) -> None:
        no_order = b"NONE"
        if self.port.follows_nasdaq:  # it has only two reasons, and a letter for a text
            no_order, text = b"Unknown", nasdaq_letter
            reason = TOO_LATE if summary.chain else UNKNOWN_ORDER
        reply = {
            tags.ORDER_ID: b"%d" % summary.chain if summary.chain else no_order,
            tags.CL_ORD_ID: summary.client_id,
            tags.ORIG_CL_ORD_ID: original,
            tags.ORD_STATUS: summary.status,
            tags.CXL_REJ_RESPONSE_TO: b"1" if kind == b"F" else b"2",
            tags.CXL_REJ_REASON: reason,
            tags.TEXT: text,
        }
        if summary.account:
            reply[tags.ACCOUNT] = summary.account
        if summary.mpid and self.is_42:  # FIX 4.4 has no field for it
            reply[tags.CLIENT_ID] = summary.mpid
        self.send(b"9", summary.header + join_fields(reply))

    def _chain_now(self, client_id: bytes) -> Summary:
        found = self.find(client_id)
        if found is None:
            symbol, side = self.message.get(tags.SYMBOL, b"?"), self.message.get(tags.SIDE, b"1")
            summary = Summary(0, client_id, symbol, side, REJECTED)
            summary.terms = b"103=5\x0158=unknown order\x01"
            return summary
        if isinstance(found, Summary):
            return found
        summary = self.summary_of(found)
        summary.client_id = client_id
        if self.pending_cancels.has(found.ref):
            summary.status = PENDING_CANCEL
        return summary

    def _tag_to_blame(self, reason: RejectReason) -> int:
        """The one that asks for what is not offered, if that is the reason. Otherwise 0."""
        is_other = reason is RejectReason.OTHER
        return options.tag_not_offered(self.message, self.has_crosses()) if is_other else 0

    def _text_for(self, reason: RejectReason, order: Order) -> bytes:
        tag = self._tag_to_blame(reason)
        text = f"tag {tag} asks for what is not offered" if tag else REJECTS[reason].sentence
        return self.reject_codes(reason, order)[0] + b" " + text.encode()


def _add_echo(summary: Summary, packed: bytes) -> None:
    echo = unpack_echo(packed)
    summary.header, summary.account = echo.header, echo.account
    summary.terms += echo.fields()
    if echo.has_an_on_close_type and summary.lifetime:
        summary.has_an_on_close_type, summary.lifetime = True, LIFETIME_CODES[TimeInForce.DAY]


def _address(summary: Summary, pending_cancel: bytes) -> None:
    summary.client_id, _, header = pending_cancel.partition(SOH)
    summary.header = header or summary.header


def _original(token: bytes) -> bytes:
    return b"41=%b\x01" % token
