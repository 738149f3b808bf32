"""Decodes FIX requests. An order's token is its ClOrdID, and its `echo` is its Account."""

from typing import Final

from engine.order import Order
from engine.terms import RejectReason, Route
from gateway.venue.order_request import OrderRequest
from gateway.venue.translators.codes import ROUTES
from gateway.venue.translators.fix import options
from gateway.venue.translators.fix.replies import (
    ALREADY_PENDING,
    TOO_LATE,
    UNKNOWN_ORDER,
    VENUE_OPTION,
    FixReplies,
)
from protocol.fix import tags

_LONGEST_ID: Final = 64


class FixTranslator(FixReplies):
    def handle(self, message: dict[int, bytes]) -> None:
        kind, self.message = message[tags.MSG_TYPE], message
        if len(kind) != 1 or kind[0] not in b"DFGH":
            super().handle(message)
        elif max(len(message[tags.CL_ORD_ID]), len(message.get(tags.ACCOUNT, b""))) > _LONGEST_ID:
            self.business_reject(message, b"0", b"ClOrdID and Account have at most 64 characters")
        elif kind == b"D":
            self._enter(message)
        elif kind == b"H":
            self.report_status(message[tags.CL_ORD_ID])
        elif (order := self.orders.get(message[tags.ORIG_CL_ORD_ID])) is None:
            self._refuse_change_to_closed_order(message)
        elif order.ref in self.pending_cancels:
            self.refuse_change(ALREADY_PENDING, b"a cancel is waiting for the order's legs")
        elif not options.describes(message, order):
            self.refuse_change(VENUE_OPTION, b"that order has another symbol or side")
        elif kind == b"F":
            self._cancel(order)
        else:
            self._replace(order, message)

    def _enter(self, message: dict[int, bytes]) -> None:
        security = self.state.securities.get(message[tags.SYMBOL].decode("latin-1"))
        request = OrderRequest(
            message[tags.CL_ORD_ID],
            security or self.state.market.unlisted,
            options.SIDES.get(message[tags.SIDE]),
            options.shares_in(message, tags.ORDER_QTY),
            0,
        )
        request.firm, request.echo = options.firm_in(message), message.get(tags.ACCOUNT, b"")
        request.fault = options.read_terms(request, message, self.clock.now, self.timestamps)
        if request.side is None or (request.firm and self.port.mpid_for(request.firm) is None):
            # These rejects have always been stored with no route, and `audit verify` compares that.
            request.route = Route.NONE
        elif tags.EXEC_BROKER in message:
            request.route = ROUTES.get(message[tags.EXEC_BROKER])
            if request.route is None:
                request.route, request.fault = Route.NONE, RejectReason.DESTINATION
        self.entry.enter(request)

    def _cancel(self, order: Order) -> None:
        self.pending_cancels[order.ref] = self.message[tags.CL_ORD_ID]
        if order.route is not Route.NONE:
            self.report_pending_cancel(order)
        self.entry.cancel(order)

    def _replace(self, previous: Order, message: dict[int, bytes]) -> None:
        shares = options.shares_in(message, tags.ORDER_QTY)
        request = OrderRequest(
            message[tags.CL_ORD_ID],
            previous.security,
            options.SIDES.get(message[tags.SIDE]) if tags.SIDE in message else previous.side,
            # A client's OrderQty leaves out AIQ decrements, as our reports do. A chain's size
            # includes them.
            shares + previous.decremented if shares else 0,
            0,
        )
        request.firm = options.firm_in(message)
        request.echo = message.get(tags.ACCOUNT, previous.echo)
        request.fault = options.read_terms(request, message, self.clock.now, self.timestamps)
        if message.get(tags.EXEC_BROKER, b"INET") != b"INET":
            request.fault = RejectReason.DESTINATION
        was_used = self.port.has_used(request.token)
        fault = self.entry.replace(previous, request, keep_if_invalid=True, keep_priority=True)
        if was_used:
            if not _may_be_a_repeat(message):
                self.refuse_change(VENUE_OPTION, b"that ClOrdID has been used")
        elif fault is not None:
            self.refuse_change(VENUE_OPTION, self.explain(fault))

    def _refuse_change_to_closed_order(self, message: dict[int, bytes]) -> None:
        if _may_be_a_repeat(message) and self.port.has_used(message[tags.CL_ORD_ID]):
            return
        if self.port.has_used(message[tags.ORIG_CL_ORD_ID]):
            self.refuse_change(TOO_LATE, b"too late: that order is no longer open")
        else:
            self.refuse_change(UNKNOWN_ORDER, b"unknown order")


def _may_be_a_repeat(message: dict[int, bytes]) -> bool:
    return b"Y" in (message.get(tags.POSS_DUP_FLAG), message.get(tags.POSS_RESEND))
