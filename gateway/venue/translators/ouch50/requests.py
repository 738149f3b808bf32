"""Decodes OUCH 5.0 requests."""

from typing import Final

from librt.strings import BytesWriter

from engine.state.order import Order, Security
from engine.state.terms import SECOND, RejectReason, TimeInForce
from gateway.venue.order_request import OrderRequest
from gateway.venue.record.notes import Note, Ouch50Memory
from gateway.venue.search import Search
from gateway.venue.translators.codes import (
    DISPLAYS,
    IMBALANCE_ONLY,
    LIFETIMES,
    REJECTS,
    SIDES,
    capacity_of,
)
from gateway.venue.translators.ouch import read_market_price
from gateway.venue.translators.ouch50.options import (
    ON_ENTER,
    ON_MASS_CANCEL,
    ON_MODIFY,
    ON_OTHERS,
    ON_REPLACE,
    Options,
    options_in,
    read_aiq,
    read_extra_terms,
    read_route,
)
from gateway.venue.translators.ouch50.replies import (
    KEPT_OPTIONS_AT,
    Ouch50Replies,
    capacity_in,
    channel_option,
    echo_of,
)
from protocol import ouch50
from protocol.cursor import Cursor
from protocol.digits import digits, write_digits
from protocol.layout import codec_of, packer
from protocol.ouch50 import Tag, write_options

_REPLACE: Final = codec_of(ouch50.ReplaceOrder).fast
_MODIFY: Final = codec_of(ouch50.ModifyOrder).fast
_MASS_CANCEL: Final = codec_of(ouch50.MassCancel).fast
_SWITCH: Final = codec_of(ouch50.DisableOrderEntry).fast
_ENTER_SIZE: Final[int] = codec_of(ouch50.EnterOrder).fast.size
_CANCEL_SIZE: Final[int] = codec_of(ouch50.CancelOrder).fast.size

_MASS_CANCELED: Final = packer(ouch50.MassCancelResponse)
_DISABLED: Final = packer(ouch50.DisableResponse)
_ENABLED: Final = packer(ouch50.EnableResponse)
_QUERY_RESPONSE: Final = packer(ouch50.AccountQueryResponse)

_INHERITED: Final = (Tag.GROUP_ID, Tag.POST_ONLY, Tag.AIQ_STRATEGY, Tag.AIQ_GROUP_ID)
_LONGEST_LIFETIME: Final = 86_399
_LAST_USER_REF: Final = 0xFFFF_FFFF
_SPACES: Final = [b" " * (14 - size) for size in range(15)]
_NO_CLIENT_ID: Final = b" " * 14


def check_message(message: bytes) -> None:
    """Raise ProtocolError for an unknown type or a wrong length."""
    size = len(message)
    if not (
        (size == _ENTER_SIZE + 2 and message[0] == ord("O") and not (message[-1] or message[-2]))
        or (size == _CANCEL_SIZE and message[0] == ord("X"))
    ):
        ouch50.INBOUND.decode(message)


def _token(channel: int, user_ref: int) -> bytes:
    """An order's token is its channel and UserRefNum as text, which operators see and type."""
    out = BytesWriter()
    if channel:
        write_digits(out, channel)
        out.write(b":")
    write_digits(out, user_ref)
    out.write(_SPACES[len(out)])
    return out.getvalue()


class Ouch50Translator(Ouch50Replies):
    def memory(self) -> Note | None:
        disabled = sorted(self.port.account.disabled_mpids)
        return Ouch50Memory(self.port.number, self.last_user_refs.copy(), disabled)

    def recall(self, memory: Note) -> None:
        if isinstance(memory, Ouch50Memory):
            self.last_user_refs = memory.last_user_refs.copy()
            self.port.account.disabled_mpids = set(memory.disabled_mpids)

    def receive(self, message: bytes) -> None:
        kind, self.message = message[0], message
        if kind == ord("O"):
            self._enter(message)
        elif kind == ord("X"):
            fields = Cursor(message)
            user_ref, shares = fields.u32(), fields.u32()
            self._take_options(_CANCEL_SIZE, ON_OTHERS)
            if (order := self._order_for("CancelOrder", user_ref)) is not None:
                self.cancel_down_to(order, shares)
        elif kind == ord("U"):
            self._replace(message)
        elif kind == ord("M"):
            self._modify(message)
        elif kind == ord("C"):
            self._mass_cancel(message)
        elif kind == ord("Q"):
            self._answer_query()
        else:
            self._switch_entry(message)

    def _take_options(self, start: int, allowed: frozenset[int]) -> Options:
        self.options = options_in(self.message, start, allowed, self.has_crosses())
        return self.options

    def _order_for(self, request: str, user_ref: int) -> Order | None:
        """The open order that a request is about. Without one, the request is ignored."""
        options = self.options
        if not options.channel_is_known:
            self.ignore(options.describe_objection())
            return None
        token = _token(options.channel, user_ref)
        order = self.entry.find(token)
        if order is None:
            self.ignore_unknown(request, token)
        return order

    def _answer_query(self) -> None:
        options = self._take_options(1, ON_OTHERS)
        if options.channel_is_known:
            following = min(self.last_user_refs.get(options.channel, 0) + 1, _LAST_USER_REF)
            response = _QUERY_RESPONSE(self.clock.since_midnight, following)
            self.reply(response, channel_option(options.channel))
        else:
            self.ignore(options.describe_objection())

    def _is_new(self, user_ref: int) -> bool:
        """A UserRefNum that does not rise marks a message that the client has sent before."""
        last = self.last_user_refs.get(self.options.channel, 0)
        if user_ref > last or not self.options.channel_is_known:
            return True
        self.ignore(
            f"its UserRefNum is {user_ref}, and must be above {last}, the last one used today;"
            " an AccountQuery gives the next"
        )
        return False

    def _enter(self, message: bytes) -> None:
        fields = Cursor(message)
        user_ref, side, shares = fields.u32(), SIDES.get(fields.code()), fields.u32()
        symbol, price, lifetime = fields.text(8), fields.u64(), fields.code()
        display, capacity, iso = fields.code(), fields.code(), fields.code()
        cross, client_id = fields.code(), fields.text(14)
        options = self._take_options(_ENTER_SIZE, ON_ENTER)
        if not self._is_new(user_ref):
            return
        token = _token(options.channel, user_ref)
        request = OrderRequest(token, self.security_named(symbol), side, shares, price)
        request.echo = echo_of(options.channel, capacity_of(capacity), user_ref, client_id)
        if options.values:
            request.firm = options.values.get(Tag.FIRM, b"")
            read_extra_terms(request, options.values, None)
        request.flaw = _read_terms(request, lifetime, display, iso)
        self._read_options(request, options.values)
        if cross != b"N":
            self.read_cross(request, cross)
        if options.channel_is_known:
            self.entry.enter(request)
        else:  # under a token that no channel has
            request.token = b"?:%b" % digits(user_ref)
            self.entry.reject(request, RejectReason.OTHER)

    def _replace(self, message: bytes) -> None:
        _, existing, user_ref, shares, price, lifetime, display, iso, client_id = (
            _REPLACE.unpack_from(message)
        )
        options = self._take_options(_REPLACE.size, ON_REPLACE)
        previous = self._order_for("ReplaceOrder", existing)
        if previous is None or not self._is_new(user_ref):
            return
        values = {**_kept_options(previous).values, **options.values}
        side = SIDES.get(values.get(Tag.SIDE, b""), previous.side)
        token = _token(options.channel, user_ref)
        request = OrderRequest(token, previous.security, side, shares, price)
        request.echo = echo_of(options.channel, capacity_in(previous.echo), user_ref, client_id)
        request.flaw = _read_terms(request, lifetime, display, iso)
        if request.time_in_force is TimeInForce.TIMED:
            request.expires_at = previous.expires_at
        self._read_options(request, values)
        if values or previous.extra is not None:
            read_extra_terms(request, values, previous.extra)
        if previous.extra is not None:
            request.inherit_cross(previous)
            read_market_price(request)
        if (invalid := self.entry.replace(previous, request)) is not None:
            self.explain_invalid_replace(invalid.flaw, invalid.order)

    def _modify(self, message: bytes) -> None:
        _, user_ref, side_code, shares = _MODIFY.unpack_from(message)
        options = self._take_options(_MODIFY.size, ON_MODIFY)
        order, side = self._order_for("ModifyOrder", user_ref), SIDES.get(side_code)
        if order is None:
            return
        if side is None or options.reject_code:
            self.explain_ignoring(RejectReason.SIDE if side is None else RejectReason.OTHER, order)
        elif not shares:
            self.cancel_down_to(order, 0)
        elif shares > (size := self.entry.total_of(order)):
            self.ignore(f"its {shares} shares are above the order's {size}; only a replace adds")
        elif (objection := self.entry.modify(order, side, shares)) is not None:
            self.explain_ignoring(objection, order)

    def _mass_cancel(self, message: bytes) -> None:
        _, user_ref, firm, symbol = _MASS_CANCEL.unpack_from(message)
        options = self._take_options(_MASS_CANCEL.size, ON_MASS_CANCEL)
        if not self._is_new(user_ref):
            return
        security = self.state.by_wire_symbol.get(symbol)
        unknown_symbol = security is None and bool(symbol.strip(b" "))
        mpid = self.port.mpid_for(firm)
        orders: list[Order] | None = []
        if mpid and not (unknown_symbol or options.reject_code):
            orders = self.port.find(_MassCancelSearch(mpid, security, options))
        if orders is not None and self._firm_of_request(user_ref, firm, unknown_symbol):
            response = _MASS_CANCELED(self.clock.since_midnight, user_ref, firm, symbol)
            self.reply(response, write_options(options.values))
            self.entry.cancel_all(orders)

    def _switch_entry(self, message: bytes) -> None:
        kind, user_ref, firm = _SWITCH.unpack_from(message)
        options = self._take_options(_SWITCH.size, ON_OTHERS)
        mpid = self._firm_of_request(user_ref, firm, False) if self._is_new(user_ref) else None
        if mpid is None:
            return
        if kind == ouch50.DisableOrderEntry.TYPE:
            self.entry.disable(mpid)
            response = _DISABLED(self.clock.since_midnight, user_ref, firm)
        else:
            self.entry.enable(mpid)
            response = _ENABLED(self.clock.since_midnight, user_ref, firm)
        self.reply(response, write_options(options.values))

    def _firm_of_request(self, user_ref: int, firm: bytes, unknown_symbol: bool) -> str | None:
        """It uses up the UserRefNum. None if the request has been rejected."""
        stamp, options = self.port.stamp_for(firm), self.options
        if stamp is None or options.reject_code or unknown_symbol:
            reason = RejectReason.FIRM if stamp is None else RejectReason.SYMBOL
            code = options.reject_code or REJECTS[reason].number
            self.reject(options.channel, user_ref, code, _NO_CLIENT_ID)
            self.explain_reject(RejectReason.OTHER if options.reject_code else reason)
            return None
        self.last_user_refs[options.channel] = user_ref
        return stamp.mpid

    def _read_options(self, request: OrderRequest, values: dict[int, bytes]) -> None:
        """`values` are the request's own options, and those that a replacement inherits."""
        request.has_bad_option = self.options.reject_code != 0
        timed = request.time_in_force is TimeInForce.TIMED
        if request.flaw is not None or not (values or timed):
            return
        if kept := {int(tag): values[tag] for tag in _INHERITED if tag in values}:
            request.echo += write_options(kept)
        if values.get(Tag.HANDLE_INST) == IMBALANCE_ONLY and not request.has_bad_option:
            request.ask_for_imbalance_only()
        request.post_only = values.get(Tag.POST_ONLY) == b"P"
        request.min_quantity = self.options.number(Tag.MIN_QUANTITY)
        seconds = self.options.number(Tag.EXPIRE_TIME)
        if seconds:
            request.expires_at = self.clock.now + seconds * SECOND
        if timed != bool(request.expires_at) or seconds > _LONGEST_LIFETIME:
            request.flaw = RejectReason.TIME_IN_FORCE
        elif self.port.follows_nasdaq and request.min_quantity % request.security.round_lot:
            request.flaw = RejectReason.MIN_QUANTITY
        elif not read_route(request, values):
            request.flaw = RejectReason.DESTINATION
        elif not read_aiq(request, values):
            request.flaw = RejectReason.AIQ


class _MassCancelSearch(Search):
    def __init__(self, mpid: str, security: Security | None, options: Options) -> None:
        super().__init__(mpid, security, SIDES.get(options.values.get(Tag.SIDE, b"")))
        self._group = options.number(Tag.GROUP_ID) if Tag.GROUP_ID in options.values else None

    def has_labels(self, order: Order) -> bool:
        return self._group is None or _kept_options(order).number(Tag.GROUP_ID) == self._group


def _kept_options(order: Order) -> Options:
    return options_in(order.echo, KEPT_OPTIONS_AT, ON_ENTER)


def _read_terms(
    request: OrderRequest, lifetime: bytes, display_code: bytes, iso: bytes
) -> RejectReason | None:
    time_in_force, display = LIFETIMES.get(lifetime), DISPLAYS.get(display_code)
    if time_in_force is None:
        return RejectReason.TIME_IN_FORCE
    if display is None:
        return RejectReason.DISPLAY
    request.time_in_force, request.display = time_in_force, display
    request.iso = iso[0] == ord("Y")
    return None if iso[0] in b"YN" else RejectReason.OTHER
