"""Writes an order, a replace or a cancel in any protocol, from `OrderTerms`.

Terms that a protocol cannot say raise ValueError.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from datetime import datetime
from functools import partial
from typing import Any

from engine.state.terms import SECOND
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.initiator.soup import Client
from gateway.order_terms import (
    LIFETIMES,
    MIDPOINT_DISPLAY,
    PEGGED,
    SLID,
    TERMS,
    Fields,
    OrderTerms,
)
from gateway.text import suggest
from protocol import ouch42, ouch50, table
from protocol.describe import AnyMessage, is_a_price, is_an_offset
from protocol.fix import tags
from protocol.fix.message import FixMessage, tag_of
from protocol.fix.values import Timestamps
from protocol.layout import Message
from protocol.ouch50 import OPTIONS, Tag
from protocol.prices import format_dollars, to_offset, to_price

_SECONDS = dict(zip(LIFETIMES, (ouch42.MARKET_HOURS, ouch42.SYSTEM_HOURS, ouch42.IOC), strict=True))
# OUCH 5.0 and FIX have the same codes.
_LIFETIME_CODES = {ouch42.MARKET_HOURS: "0", ouch42.SYSTEM_HOURS: "5", ouch42.IOC: "3"}
_TIMED = "6"
_STATUS_SECONDS = 10.0


class Requests:
    """One protocol's. An order's `name` is its token, or on OUCH 5.0 its UserRefNum.

    `old` is the last message that has the order's terms, ours or the venue's, if one is known.
    """

    def __init__(self, protocol: table.Protocol, config: Config | None) -> None:
        self.protocol = protocol
        self.config = config  # the venue's, if it is known

    def enter(self, terms: OrderTerms, user_ref: int = 0) -> AnyMessage:
        raise NotImplementedError

    def replace(self, name: str, terms: OrderTerms, old: Any, user_ref: int = 0) -> AnyMessage:
        raise NotImplementedError

    def cancel(self, name: str, shares: int = 0, old: Any = None, token: str = "") -> AnyMessage:
        """`token` names the cancel itself, which only FIX does."""
        raise NotImplementedError


class _Ouch42(Requests):
    def enter(self, terms: OrderTerms, user_ref: int = 0) -> Message:
        order = {"side": terms.side, "symbol": terms.symbol}
        lifetime = {"time_in_force": ouch42.IOC} if terms.cross else {}
        return self._write(ouch42.EnterOrder, terms, order | lifetime)

    def replace(self, name: str, terms: OrderTerms, old: Any, user_ref: int = 0) -> Message:
        kept = {"time_in_force": old.time_in_force, "display": old.display} if old else {}
        if kept.get("display") == SLID and terms.display is None:
            raise ValueError(
                f"the order {name!a} has slid, and OUCH 4.2 does not then say whether it is"
                " post-only; give --display anonymous or --display post-only"
            )
        if kept.get("display") == MIDPOINT_DISPLAY and terms.display is not None:
            raise ValueError(
                f"the order {name!a} is a fixed midpoint, and on OUCH 4.2 another display"
                " would make it trade up to its limit; leave out the display, or enter a new order"
            )
        return self._write(ouch42.ReplaceOrder, terms, {"existing_token": name, **kept})

    def cancel(self, name: str, shares: int = 0, old: Any = None, token: str = "") -> Message:
        return ouch42.CancelOrder(name, shares)

    def _write(self, kind: type[Message], terms: OrderTerms, defaults: Fields) -> Message:
        spelt = terms.spelt("ouch42", self.protocol.title)
        if (tif := spelt.pop("tif", None)) is not None:
            spelt["time_in_force"] = _SECONDS.get(tif, tif)
        given = {"token": terms.token, "shares": terms.shares, "price": terms.price}
        return _message(kind, defaults | given | _with_own(spelt, terms.own))


class _Ouch50(Requests):
    def enter(self, terms: OrderTerms, user_ref: int = 0) -> Message:
        order = {"user_ref": user_ref, "side": terms.side, "symbol": terms.symbol}
        lifetime = _lifetime("ioc") if terms.cross else {}
        return self._write(ouch50.EnterOrder, terms, order | lifetime, {})

    def replace(self, name: str, terms: OrderTerms, old: Any, user_ref: int = 0) -> Message:
        """The venue carries the old options over."""
        order: Fields = {"previous_user_ref": int(name), "user_ref": user_ref}
        if old:
            # An attributed or a hidden order has only one price, so a slid one was neither.
            display = "Y" if old.display == SLID else old.display
            order |= {"time_in_force": old.time_in_force, "display": display}
        options = _channel_of(old) | ({Tag.POST_ONLY: b"N"} if terms.display else {})
        return self._write(ouch50.ReplaceOrder, terms, order, options)

    def cancel(self, name: str, shares: int = 0, old: Any = None, token: str = "") -> Message:
        return ouch50.CancelOrder(int(name), shares, options=_channel_of(old) or None)

    def _write(
        self, kind: type[Message], terms: OrderTerms, defaults: Fields, options: dict[int, bytes]
    ) -> Message:
        spelt, own = terms.spelt("ouch50", self.protocol.title), dict(terms.own)
        spelt |= _lifetime(spelt.pop("tif", None))
        named = ouch50.encode_options({n: spelt.pop(n) for n in list(spelt) if n in OPTIONS})
        raw = wire_options(own.pop("options", None) or {})
        for tag, value in named.items():
            if raw.get(tag, value) != value:
                raise ValueError(f"option {_twice(Tag(tag).name.lower())}")
        given = {"client_order_id": terms.token, "shares": terms.shares, "price": terms.price}
        appendage = {"options": options | raw | named or None}
        return _message(kind, defaults | given | _with_own(spelt, own) | appendage)


def _channel_of(old: Any) -> dict[int, bytes]:
    channel = old and (old.options or {}).get(Tag.USER_REF_INDEX)
    return {Tag.USER_REF_INDEX: channel} if channel else {}


_FIX_SIDES = {"B": "1", "S": "2", "T": "5", "E": "6"}
_NO_PARTY_IDS, _PARTY_ID_SOURCE = "453", "447"
_NAMES_THE_ORDER = ("symbol", "side", "order_qty")
_KEPT_BY_A_REPLACE = (
    *("account", "rule_80a", "order_capacity", "group_id"),
    *("time_in_force", "expire_time", "display", "exec_inst", "peg_difference"),
    *(term.fix for term in TERMS.values() if term.in_a_replace and isinstance(term.fix, str)),
)


class _Fix(Requests):
    """What it writes suits both dialects."""

    def enter(self, terms: OrderTerms, user_ref: int = 0) -> FixMessage:
        side = _FIX_SIDES.get(terms.side, terms.side)
        order = {"symbol": terms.symbol, "side": side, **self._size_and_price(terms)}
        order |= _lifetime("ioc" if terms.cross else "day")
        if side in (_FIX_SIDES["T"], _FIX_SIDES["E"]):
            order["locate_reqd"] = "N"
        return self._write("NewOrderSingle", terms, order)

    def replace(self, name: str, terms: OrderTerms, old: Any, user_ref: int = 0) -> FixMessage:
        order = _repeat(name, old, _NAMES_THE_ORDER + _KEPT_BY_A_REPLACE)
        order |= self._size_and_price(terms)
        if old and old[tags.ORD_TYPE] == PEGGED:
            # A peg that is given no Price would keep its limit.
            order |= {"ord_type": PEGGED, "price": order["price"] or 0}
        if terms.tif is not None:
            order["expire_time"] = None
        return self._write("OrderCancelReplaceRequest", terms, order)

    def cancel(self, name: str, shares: int = 0, old: Any = None, token: str = "") -> FixMessage:
        if shares:
            raise ValueError("a FIX cancel has no size; to reduce an order, replace it")
        order = _repeat(name, old, _NAMES_THE_ORDER)
        return self._write("OrderCancelRequest", OrderTerms(token), order)

    @staticmethod
    def _size_and_price(terms: OrderTerms) -> Fields:
        limit = None if terms.price == ouch42.MARKET_PRICE else format_dollars(terms.price)
        kind = {"handl_inst": 1, "ord_type": 1 if limit is None else 2}
        return kind | {"order_qty": terms.shares, "price": limit}

    def _write(self, kind: str, terms: OrderTerms, defaults: Fields) -> FixMessage:
        own = dict(terms.own)
        if str(tags.DISPLAY) in own:  # other terms build on it
            terms = replace(terms, display=own.pop(str(tags.DISPLAY)))
        spelt = terms.spelt("fix", "FIX")
        spelt |= _lifetime(spelt.pop("tif", None))
        if self.protocol is table.FIX44 and "rule_80a" in spelt:
            spelt["order_capacity"] = spelt.pop("rule_80a")
        if "expire_time" in spelt:
            spelt["expire_time"] = _stamp(self._venues_time() + spelt["expire_time"] * SECOND)
        _with_own(spelt, own)
        ours = {"cl_ord_id": terms.token} | defaults | spelt
        ours["transact_time"] = _stamp(time.time_ns())
        if self.protocol is table.FIX44 and (firm := ours.pop("client_id", None)):
            ours |= {_NO_PARTY_IDS: 1, "party_id": firm, _PARTY_ID_SOURCE: "C", "party_role": 1}
        by_tag = {tag_of(name) or name: value for name, value in (ours | own).items()}
        given = {tag: value for tag, value in by_tag.items() if value is not None}
        for text in map(str, given.values()):
            if "\x01" in text or max(text, default="") > "\xff":
                raise ValueError(f"{text!a} cannot go in a FIX field; use printable ASCII")
        return FixMessage(kind, given)

    def _venues_time(self) -> int:
        """Without the preset, ExpireTime is by a clock that a test may have moved, less its gap."""
        from gateway.admin import requests  # slow to load, and few orders need it

        if self.config is not None:
            with suppress(GatewayError):  # it is on another machine, or is not ours to ask
                status = requests.ask(self.config.data_dir, requests.Status(), _STATUS_SECONDS)
                if "preset" not in status:
                    shown = datetime.fromisoformat(status["time"]).timestamp()
                    return round((shown - float(status["clock_gap"])) * SECOND)
        return time.time_ns()


def _repeat(name: str, old: FixMessage | None, wanted: tuple[str, ...]) -> Fields:
    if old is None:
        return {"orig_cl_ord_id": name}
    firm = old[tags.CLIENT_ID] or old[tags.PARTY_ID]
    return {"orig_cl_ord_id": name, **{each: old[each] for each in wanted}, "client_id": firm}


def _stamp(instant: int) -> str:
    return Timestamps().format(instant).decode()


def _lifetime(tif: Any) -> Fields:
    """For OUCH 5.0 and FIX. A number of seconds means what it does on OUCH 4.2."""
    if tif is None:
        return {}
    code = _LIFETIME_CODES.get(min(_SECONDS.get(tif, tif), ouch42.SYSTEM_HOURS))
    return {"time_in_force": code} if code else {"time_in_force": _TIMED, "expire_time": tif}


def _with_own(spelt: Fields, own: Mapping[str, Any]) -> Fields:
    for name in spelt:
        if name in own or str(tag_of(name)) in own:  # a FIX field may be given by its number
            raise ValueError(_twice(name))
    return {**spelt, **own}


def _twice(name: str) -> str:
    return f"{name} is given twice, since another term sets it too"


def _message(kind: type[Message], given: Fields) -> Message:
    require_fields(kind, given, *TERMS)
    return kind(**given)


def require_fields(kind: type[Message], given: Mapping[str, Any], *hints: str) -> None:
    known = [field.name for field in fields(kind)]
    for name in given:
        if name not in known:
            others = [hint for hint in hints if hint != name]
            raise TypeError(f"{kind.__name__} has no field {name}; {suggest(name, known + others)}")


def wire_options(options: Mapping[Any, Any]) -> dict[int, bytes]:
    """Each is a tag with its bytes, or a name with a number, a price or text."""
    named = {name: value for name, value in options.items() if isinstance(name, str)}
    for name, value in named.items():
        if name not in OPTIONS:
            raise ValueError(f"there is no option {name!a}; {suggest(name, OPTIONS)}")
        if is_a_price(name) or is_an_offset(name):
            named[name] = to_price(value) if is_a_price(name) else to_offset(value)
    raw = {tag: value for tag, value in options.items() if tag not in named}
    return raw | ouch50.encode_options(named)


_KINDS = {table.OUCH42: _Ouch42, table.OUCH50: _Ouch50, table.FIX42: _Fix, table.FIX44: _Fix}


def requests_of(protocol: table.Protocol, config: Config | None = None) -> Requests:
    if protocol not in _KINDS:
        raise ValueError("a market data port takes no messages")
    return _KINDS[protocol](protocol, config)


class OrderWriter:
    """For a client that names its orders by token on every protocol. It remembers what it sent."""

    def __init__(self, protocol: str, config: Config | None = None) -> None:
        self.protocol = protocol
        self.last_user_ref = 0
        self._speaks = table.PROTOCOLS[protocol]
        self._requests = partial(requests_of, self._speaks, config)  # raises only when used
        self._orders: dict[str, Any] = {}  # by token, the request that made each

    def enter(
        self, token: str, side: str, shares: int, symbol: str, price: int, given: Mapping[str, Any]
    ) -> AnyMessage:
        terms = OrderTerms.read(token, side, shares, symbol, price, given)
        return self._keep(token, self._requests().enter(terms, self.last_user_ref + 1))

    def replace(
        self, existing_token: str, token: str, shares: int, price: int, given: Mapping[str, Any]
    ) -> AnyMessage:
        for name in given:
            if name in TERMS and not TERMS[name].in_a_replace:
                raise ValueError(f"a replace cannot change {name}")
        terms = OrderTerms.read(token, "", shares, "", price, given)
        name, old = self._find(existing_token, must_be_known=True)
        request = self._requests().replace(name, terms, old, self.last_user_ref + 1)
        return self._keep(token, request)

    def cancel(self, token: str, shares: int) -> AnyMessage:
        name, old = self._find(token, must_be_known=self._speaks is table.OUCH50)
        return self._requests().cancel(name, shares, old, f"cancel {token}")

    def note_sent(self, message: AnyMessage) -> None:
        self.last_user_ref = max(self.last_user_ref, getattr(message, "user_ref", 0))
        if isinstance(message, FixMessage) and message.msg_type in ("D", "G"):
            before = self._orders.get(message[tags.ORIG_CL_ORD_ID] or "")
            whole = {**(before.fields if before else {}), **message.fields}
            self._keep(message[tags.CL_ORD_ID] or "", FixMessage(message.msg_type, whole))

    def _keep(self, token: str, request: AnyMessage) -> AnyMessage:
        if token not in self._orders or self._speaks is table.OUCH50:  # the others refuse a repeat
            self._orders[token] = request
        return request

    def _find(self, token: str, *, must_be_known: bool) -> tuple[str, Any]:
        old = self._orders.get(token)
        if old is None and must_be_known:
            raise ValueError(f"this client has entered no order {token!r}")
        return str(getattr(old, "user_ref", token)), old


async def ask_next_user_ref(client: Client) -> tuple[int, list[object]]:
    """On OUCH 5.0. Also returns the messages that came before the answer."""
    passed: list[object] = []
    await client.send(ouch50.AccountQuery())
    while not isinstance(reply := await client.receive(), ouch50.AccountQueryResponse):
        passed.append(reply)
    return reply.next_user_ref, passed
