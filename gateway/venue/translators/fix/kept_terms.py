"""What a replace leaves out it keeps, so that no order is shown or exposed by an omission."""

from typing import Final

from engine.state.order import Order
from engine.state.terms import Display, Peg, TimeInForce
from gateway.venue.translators.codes import (
    DISPLAY_CODES,
    IMBALANCE_ONLY,
    LIFETIME_CODES,
    MIDPOINT,
    POST_ONLY_CODES,
)
from gateway.venue.translators.fix.echo import Echo
from gateway.venue.translators.fix.options import MARKET, PEGGED, pegs_named_in
from protocol.fix import tags
from protocol.fix.frame import Frame, frame_of
from protocol.fix.values import format_scaled

_LABELS: Final = (tags.RULE_80A, tags.ORDER_CAPACITY, tags.GROUP_ID)


def with_kept_terms(message: Frame, previous: Order, echo: Echo) -> Frame:
    """The replace as if it had repeated them. `options` adds the reserve, the kind of peg, its
    offset and the moment of expiry, which it takes from the order itself."""
    kept: dict[int, bytes] = {}
    if previous.time_in_force is not TimeInForce.DAY:
        kept[tags.TIME_IN_FORCE] = LIFETIME_CODES[previous.time_in_force]
    if previous.peg() is not Peg.NONE:
        kept[tags.ORD_TYPE] = PEGGED
    if message.get(tags.ORD_TYPE, kept.get(tags.ORD_TYPE, b"")) == PEGGED:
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
    is_another_kind = message.get(tags.ORD_TYPE) == MARKET or pegs_named_in(message) - {MIDPOINT}
    if as_sent == IMBALANCE_ONLY or (as_sent == MIDPOINT and not is_another_kind):
        return as_sent
    if order.post_only:
        return POST_ONLY_CODES[order.display]
    return as_sent if order.display is Display.ANONYMOUS else DISPLAY_CODES[order.display]
