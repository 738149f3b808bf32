"""Decodes FIX requests. An order's token is its ClOrdID."""

from typing import Final

from engine.state.extra_terms import ExtraTerms
from engine.state.order import Order
from engine.state.terms import Display, Peg, RejectReason, Route, TimeInForce
from gateway.venue.order_request import OrderRequest
from gateway.venue.translators.codes import (
    DISPLAY_CODES,
    IMBALANCE_ONLY,
    LIFETIME_CODES,
    MIDPOINT,
    POST_ONLY_CODES,
    ROUTE_CODES,
    ROUTES,
)
from gateway.venue.translators.fix import nasdaq, options
from gateway.venue.translators.fix.echo import (
    ECHOED_IN_42,
    ECHOED_IN_44,
    Echo,
    echo_of,
    unpack_echo,
)
from gateway.venue.translators.fix.purge import purge
from gateway.venue.translators.fix.replies import (
    ALREADY_PENDING,
    NO_SUCH_ORDER,
    TOO_LATE,
    UNKNOWN_ORDER,
    VENUE_OPTION,
    FixReplies,
)
from gateway.venue.translators.fix.sequence import MARKS_OF_A_RESEND
from gateway.venue.translators.fix.summary import SIDE_CODES
from protocol.fix import tags
from protocol.fix.frame import Frame, frame_of
from protocol.fix.nasdaq import PURGE_REQUEST, without_ignored_tags
from protocol.fix.values import format_scaled

_LONGEST_ID: Final = 64
_STANDARD_TYPES: Final = frozenset([b"D", b"F", b"G", b"H"])
_NASDAQ_TYPES: Final = frozenset([b"D", b"F", b"G", PURGE_REQUEST])
_LABELS: Final = (tags.RULE_80A, tags.ORDER_CAPACITY, tags.GROUP_ID)


class FixTranslator(FixReplies):
    def restarted(self) -> None:
        super().restarted()
        self.is_in_step = False  # it is not journalled, so `audit verify` must forget it too

    def handle(self, message: Frame) -> None:
        kind, is_nasdaq = message.kind, self.port.follows_nasdaq
        taken = _NASDAQ_TYPES if is_nasdaq else _STANDARD_TYPES
        if kind not in taken:
            detail = b"; the requests of this port are of types " + b", ".join(sorted(taken))
            self.business_reject(message, b"3", b"Unsupported Message Type", detail)
            return
        if message.has_any(MARKS_OF_A_RESEND) and (sign := self.sign_of_an_earlier_day(message)):
            text = b"it was first sent before this trading day began: "
            advice = b". A client must start its sequence numbers afresh each day"
            self.business_reject(message, b"0", text + sign, advice)
            return
        message = self.message = without_ignored_tags(message) if is_nasdaq else message
        if max(len(message[tags.CL_ORD_ID]), len(message.get(tags.ACCOUNT))) > _LONGEST_ID:
            self.business_reject(message, b"0", b"ClOrdID and Account have at most 64 characters")
        elif kind == b"D":
            self._enter(message)
        elif kind == b"H":
            self.report_status()
        elif kind == PURGE_REQUEST:
            purge(self, message)
        elif (order := self.entry.find(message[tags.ORIG_CL_ORD_ID])) is None:
            self._refuse_change_by_old_name(message)
        elif self.pending_cancels.has(order.ref):
            self.refuse_change(
                ALREADY_PENDING,
                b"a cancel is waiting for the order's "
                + (b"legs" if order.waiting() is None else b"cross"),
            )
        elif not options.describes(message, order):
            same_symbol = message.get(tags.SYMBOL) == order.security.symbol_bytes
            text = b"that order has another symbol or side"
            came = message.get(tags.SYMBOL)[:16], message.get(tags.SIDE)[:16]
            wanted = order.security.symbol_bytes, SIDE_CODES[order.side]
            detail = b": 55=%b 54=%b came, and it has 55=%b 54=%b" % (*came, *wanted)
            self.refuse_change(VENUE_OPTION, text, b"I" if same_symbol else b"S", detail)
        elif is_nasdaq and self._is_used(message[tags.CL_ORD_ID]):
            self._refuse_used_id(message)
        elif kind == b"F":
            self._cancel(order, message)
        else:
            self._replace(order, message)

    def _enter(self, message: Frame) -> None:
        is_nasdaq = self.port.follows_nasdaq
        if is_nasdaq and self._is_used(message[tags.CL_ORD_ID]):
            self.ignore_repeat()
            return
        security = self.state.securities.get(message[tags.SYMBOL].decode("latin-1"))
        request = OrderRequest(
            message[tags.CL_ORD_ID],
            security or self.state.market.unlisted,
            options.SIDES.get(message[tags.SIDE]),
            options.shares_in(message, tags.ORDER_QTY),
            0,
        )
        echo = self._echo_of(message)
        request.flaw = self._read_terms(request, self._with_a_plain_order_type(message, echo))
        request.firm, request.echo = options.firm_in(message), echo.pack()
        if is_nasdaq and request.flaw is None:
            request.flaw = nasdaq.flaw_in_new_order(request, message, self.state)
        if tags.EXEC_BROKER in message:
            request.route = ROUTES.get(message[tags.EXEC_BROKER])
            if request.route is None:
                request.route, request.flaw = Route.NONE, RejectReason.DESTINATION
        self.entry.enter(request)

    def _cancel(self, order: Order, message: Frame) -> None:
        firms = b"", order.stamp.mpid_bytes
        if self.port.follows_nasdaq and options.firm_in(message) not in firms:
            self.refuse_change_for(RejectReason.FIRM, order)
        elif self.port.account.takes_refusal():
            self.refuse_change_for(RejectReason.ON_DEMAND, order)
        else:
            self.expect_cancel(order)
            self.entry.cancel(order)

    def _replace(self, previous: Order, message: Frame) -> None:
        if self.port.has_used(message[tags.CL_ORD_ID]):
            self._refuse_used_id(message)
            return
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
        before, is_nasdaq = unpack_echo(previous.echo), self.port.follows_nasdaq
        # Read again after a move of the clock, the same ExpireTime would be another moment.
        if message.get(tags.EXPIRE_TIME) in (b"", before.value_of(tags.EXPIRE_TIME)):
            request.expires_at = previous.expires_at
        message = _with_kept_terms(message, previous, before)
        echo, keep_priority = self._echo_of(message), True
        echo.has_an_on_close_type = before.has_an_on_close_type
        message = self._with_a_plain_order_type(message, echo)
        request.flaw = self._read_terms(request, message, previous.extra, is_nasdaq)
        if request.at_market and request.post_only and request.flaw is None:  # it would be lost
            request.flaw = RejectReason.DISPLAY
        if request.extra is not None or previous.extra is not None:
            options.keep_the_cross(request, previous)
        # Clients repeat the route that they first gave, which asks for nothing new.
        route = message.get(tags.EXEC_BROKER)
        if route == ROUTE_CODES[Route.NONE]:
            request.route = Route.NONE
        elif route and route != ROUTE_CODES[previous.chain_route()]:
            request.flaw = RejectReason.DESTINATION
        echo.account, echo.is_replacement = echo.account or before.account, True
        if is_nasdaq:
            request.side = request.side if request.side is previous.side else None
            echo.body, keep_priority = before.body, request.iso == previous.iso
            if request.flaw is None and nasdaq.invalid_tag_in(self.message) is not None:
                request.flaw = RejectReason.OTHER
        request.echo = echo.pack()
        invalid = self.entry.replace(
            previous, request, keep_if_invalid=True, keep_priority=keep_priority
        )
        if invalid is not None:
            self.refuse_change_for(invalid.flaw, invalid.order)

    def _with_a_plain_order_type(self, message: Frame, echo: Echo) -> Frame:
        """Nasdaq has no OrdType for the close."""
        if not self.has_crosses() or self.port.follows_nasdaq:
            return message
        plain = options.with_a_plain_order_type(message)
        if plain is not message and self.is_42:
            echo.has_an_on_close_type = True
        return plain

    def _read_terms(
        self,
        request: OrderRequest,
        message: Frame,
        inherited: ExtraTerms | None = None,
        peg_is_fixed: bool = False,
    ) -> RejectReason | None:
        flaw = options.read_terms(request, message, self.clock, self.timestamps, self.has_crosses())
        if flaw is not None:
            return flaw
        return options.read_extra_terms(request, message, inherited, peg_is_fixed)

    def _echo_of(self, message: Frame) -> Echo:
        if self.port.follows_nasdaq:
            return echo_of(message, nasdaq.ECHOED)
        return echo_of(message, ECHOED_IN_42 if self.is_42 else ECHOED_IN_44)

    def _is_used(self, client_id: bytes) -> bool:
        """By an order, a replace or a cancel."""
        return self.port.has_used(client_id) or self.find(client_id) is not None

    def _refuse_used_id(self, message: Frame) -> None:
        if _may_be_a_repeat(message):
            self.ignore_repeat()
        else:
            self.refuse_change(VENUE_OPTION, b"that ClOrdID has been used")

    def _refuse_change_by_old_name(self, message: Frame) -> None:
        if _may_be_a_repeat(message) and self._is_used(message[tags.CL_ORD_ID]):
            self.ignore_repeat()
            return
        found = self.find(message[tags.ORIG_CL_ORD_ID])
        if isinstance(found, Order):
            self.refuse_change(VENUE_OPTION, b"that order is open as ClOrdID " + found.token)
        elif self._is_used(message[tags.ORIG_CL_ORD_ID]):
            self.refuse_change(TOO_LATE, b"too late: that order is no longer open")
        else:
            self.refuse_change(UNKNOWN_ORDER, b"unknown order", detail=b": " + NO_SUCH_ORDER)


def _may_be_a_repeat(message: Frame) -> bool:
    return b"Y" in (message.get(tags.POSS_DUP_FLAG), message.get(tags.POSS_RESEND))


def _with_kept_terms(message: Frame, previous: Order, echo: Echo) -> Frame:
    """The replace as if it had repeated them, so that no order is shown or exposed by an omission.

    `options` adds the extra terms and the moment of expiry, which it takes from the order itself.
    """
    kept: dict[int, bytes] = {}
    if previous.time_in_force is not TimeInForce.DAY:
        kept[tags.TIME_IN_FORCE] = LIFETIME_CODES[previous.time_in_force]
    if previous.peg() is not Peg.NONE:
        kept[tags.ORD_TYPE] = options.PEGGED
    if message.get(tags.ORD_TYPE, kept.get(tags.ORD_TYPE, b"")) == options.PEGGED:
        kept[tags.PRICE] = format_scaled(previous.given_limit(), 4)
    if echo.body or previous.post_only or previous.display is not Display.ANONYMOUS:
        kept[tags.DISPLAY] = _display_of(previous, echo.value_of(tags.DISPLAY), message)
        kept.update({tag: echo.value_of(tag) for tag in _LABELS})
        if message.get(tags.TIME_IN_FORCE, b"6") == b"6" and previous.expires_at:
            kept[tags.EXPIRE_TIME] = echo.value_of(tags.EXPIRE_TIME)
    if not kept:
        return message
    missing = {tag: value for tag, value in kept.items() if value and tag not in message}
    return frame_of(message.fields | missing) if missing else message


def _display_of(order: Order, as_sent: bytes, message: Frame) -> bytes:
    """DisplayInst `M` makes a peg whatever OrdType says, so OrdType `2` does not end that peg."""
    other_pegs = options.pegs_named_in(message) - {MIDPOINT}
    is_another_kind = message.get(tags.ORD_TYPE) == options.MARKET or other_pegs
    if as_sent == IMBALANCE_ONLY or (as_sent == MIDPOINT and not is_another_kind):
        return as_sent
    if order.post_only:
        return POST_ONLY_CODES[order.display]
    return as_sent if order.display is Display.ANONYMOUS else DISPLAY_CODES[order.display]
