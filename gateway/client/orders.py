"""An order or a cancel, said the same way whatever the port's protocol."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gateway.client.peg_and_reserve import MIDPOINT_DISPLAY, PegAndReserve
from gateway.client.soup import Client
from gateway.client.terms import IMBALANCE_ONLY, LIFETIMES, SLID, own_fields
from gateway.errors import InputError
from gateway.prices import format_dollars
from protocol import ouch42, ouch50
from protocol.fix import tags
from protocol.fix.message import FixMessage
from protocol.layout import Message
from protocol.ouch50 import Tag

AnyMessage = Message | FixMessage

FIX_SIDES = {"B": "1", "S": "2", "T": "5", "E": "6"}
_REPEATED_TAGS: tuple[int | str, ...] = (tags.SYMBOL, tags.SIDE, tags.ORDER_QTY)


@dataclass(frozen=True)
class Change:
    """A replacement, in OUCH 4.2's terms. None keeps what the order has."""

    order: str
    token: str
    shares: int
    price: int
    lifetime: int | None = None
    display: str | None = None
    peg_and_reserve: PegAndReserve = field(default_factory=PegAndReserve)


class OrderWriter:
    """`fields` are those of the protocol's own message, and the terms of `terms.py`."""

    def __init__(self, protocol: str) -> None:
        self.protocol = protocol
        self.last_user_ref = 0
        self._cancels: dict[str, ouch50.CancelOrder] = {}
        self._fix_orders: dict[str, dict[int | str, object]] = {}  # what a cancel must repeat

    def enter(
        self, token: str, side: str, shares: int, symbol: str, price: int, fields: Mapping[str, Any]
    ) -> AnyMessage:
        fields = own_fields(self.protocol, fields)
        if self.protocol == "ouch42":
            return ouch42.EnterOrder(token, side, shares, symbol, price, **fields)
        if self.protocol == "ouch50":
            fields = {"user_ref": self.last_user_ref + 1, "client_order_id": token, **fields}
            channel = (fields.get("options") or {}).get(Tag.USER_REF_INDEX)
            options: dict[int, bytes] | None = {Tag.USER_REF_INDEX: channel} if channel else None
            self._cancels[token] = ouch50.CancelOrder(fields["user_ref"], options=options)
            return ouch50.EnterOrder(side=side, shares=shares, symbol=symbol, price=price, **fields)
        terms = {"side": FIX_SIDES.get(side, side), "order_qty": shares, "symbol": symbol}
        terms |= {"cl_ord_id": token, "handl_inst": 1, "ord_type": 2}
        is_market = price == ouch42.MARKET_PRICE
        terms |= {"ord_type": 1} if is_market else {"price": format_dollars(price)}
        return FixMessage("NewOrderSingle", **terms | fields)

    def cancel(self, token: str, shares: int) -> AnyMessage:
        if self.protocol == "ouch42":
            return ouch42.CancelOrder(token, shares)
        if self.protocol == "ouch50":
            if token not in self._cancels:
                raise ValueError(f"this client has entered no order {token!r}")
            return replace(self._cancels[token], shares=shares)
        if shares:
            raise ValueError("FIX reduces an order with an OrderCancelReplaceRequest")
        repeated = self._fix_orders.get(token, {})
        return FixMessage(
            "OrderCancelRequest", repeated, cl_ord_id=f"cancel {token}", orig_cl_ord_id=token
        )

    def note_sent(self, message: AnyMessage) -> None:
        self.last_user_ref = max(self.last_user_ref, getattr(message, "user_ref", 0))
        if isinstance(message, FixMessage) and message.msg_type in ("D", "G"):
            before = self._fix_orders.get(message[tags.ORIG_CL_ORD_ID] or "", {})
            terms = {tag: message[tag] for tag in _REPEATED_TAGS if message[tag] is not None}
            self._fix_orders.setdefault(message[tags.CL_ORD_ID] or "", {**before, **terms})


def as_ouch50(
    order: ouch42.EnterOrder, route: str, peg_and_reserve: PegAndReserve | None = None
) -> ouch50.EnterOrder:
    """With UserRefNum 0, for `numbered` to fill in."""
    lifetime = LIFETIMES.get(order.time_in_force, "6")
    if len(order.firm) > 4 or len(route) > 4 or not (order.firm + route).isascii():
        raise InputError("an MPID and a route have four letters")
    if not (0 <= order.min_quantity < 1 << 32 and order.time_in_force < 1 << 32):
        raise InputError("the minimum quantity or the lifetime is out of range")
    options: dict[int, bytes] = {
        Tag.FIRM: order.firm.ljust(4).encode() if order.firm else b"",
        Tag.ROUTE: route.ljust(4).encode() if route else b"",
        Tag.MIN_QUANTITY: order.min_quantity.to_bytes(4) if order.min_quantity else b"",
        Tag.EXPIRE_TIME: order.time_in_force.to_bytes(4) if lifetime == "6" else b"",
        Tag.POST_ONLY: b"P" if order.display == "P" else b"",
        Tag.HANDLE_INST: b"I" if order.display == IMBALANCE_ONLY else b"",
        **(peg_and_reserve.ouch50_options() if peg_and_reserve else {}),
    }
    return ouch50.EnterOrder(
        0,
        order.side,
        order.shares,
        order.symbol,
        order.price,
        lifetime,
        order.display.replace("P", "Y").replace(IMBALANCE_ONLY, "Y"),
        cross_type=order.cross_type,
        client_order_id=order.token,
        options={tag: value for tag, value in options.items() if value},
    )


def ouch42_replace(change: Change, old: ouch42.Accepted | ouch42.Replaced | None) -> Message:
    order = ouch42.ReplaceOrder(change.order, change.token, change.shares, change.price)
    if old is not None:
        order = replace(order, time_in_force=old.time_in_force, display=old.display)
    if order.display == SLID and change.display is None:
        raise ValueError(
            f"the order {change.order!a} has slid, and OUCH 4.2 does not then say whether it is"
            " post-only; give --display anonymous or --display post-only"
        )
    if order.display == MIDPOINT_DISPLAY and change.display is not None:
        raise ValueError(
            f"the order {change.order!a} is a fixed midpoint, and on OUCH 4.2 another display"
            " would make it trade up to its limit; leave out --display, or enter a new order"
        )
    if change.lifetime is not None:
        order = replace(order, time_in_force=change.lifetime)
    return replace(
        order, display=change.peg_and_reserve.ouch42_display(change.display or order.display)
    )


def ouch50_replace(change: Change, old: ouch50.Accepted | ouch50.Replaced | None) -> Message:
    """With UserRefNum 0, for `numbered` to fill in. The venue carries the old options over."""
    lifetime, display = (old.time_in_force, old.display) if old else ("0", "Y")
    if display == SLID:  # an attributed or a hidden order has only one price, so it was neither
        display = "Y"
    options = change.peg_and_reserve.ouch50_options()
    if change.lifetime is not None:
        if change.lifetime >= 1 << 32:
            raise InputError("the lifetime is out of range")
        lifetime = LIFETIMES.get(change.lifetime, "6")
        options |= {Tag.EXPIRE_TIME: change.lifetime.to_bytes(4)} if lifetime == "6" else {}
    if change.display is not None:
        display = change.display.replace("P", "Y")
        options[Tag.POST_ONLY] = b"P" if change.display == "P" else b"N"
    terms = change.shares, change.price, lifetime, display
    return ouch50.ReplaceOrder(
        int(change.order), 0, *terms, client_order_id=change.token, options=options
    )


async def numbered(client: Client, message: Message) -> Message:
    """Give an OUCH 5.0 order the port's next UserRefNum. Other messages are skipped."""
    if not isinstance(message, ouch50.EnterOrder | ouch50.ReplaceOrder):
        return message
    await client.send(ouch50.AccountQuery())
    while not isinstance(reply := await client.receive(), ouch50.AccountQueryResponse):
        pass
    return replace(message, user_ref=reply.next_user_ref)
