"""Why a request was refused, with what came and what was wanted. None of it goes on the wire."""

import re
from typing import Any, Final

from engine.state.order import Order
from engine.state.terms import MAX_PRICE, MAX_SHARES, RejectReason
from gateway.text import quoted
from gateway.venue.port import Port
from gateway.venue.translators.reasons import describe_reject
from gateway.venue.translators.untimely import why_not_now
from protocol.fix.values import is_decimal, parse_scaled
from protocol.prices import format_dollars

_PLAIN: Final = re.compile(r"[!-~]{1,40}")


class AsSent:
    """A request's fields as the client wrote them."""

    def __init__(self, name: str) -> None:
        self.name = name  # such as: EnterOrder 'B1'
        self.symbol = ""
        self.shares = ""
        self.price = ""  # in dollars
        self.minimum = ""
        self.max_floor = ""
        self.peg_rule = ""  # what its protocol asks of a peg
        self.firm = ""
        self.words: dict[RejectReason, str] = {}  # for faults that only its protocol can describe

    def wanted(self, reason: RejectReason, field: str, value: object, allowed: str) -> None:
        """If `reason` is why it is refused, that is because of this field."""
        came = quoted(value) if isinstance(value, str | bytes) else value
        came = "missing" if value is None else came
        self.words.setdefault(reason, f"{field} is {came}, and must be {allowed}")


def ouch_as_sent(name: str, fields: dict[str, Any]) -> AsSent:
    """From a decoded request's fields, as far as both versions of OUCH have them."""
    sent = AsSent(name)
    sent.symbol, sent.firm = fields.get("symbol", ""), fields.get("firm", "")
    sent.shares, sent.price = str(fields.get("shares")), format_dollars(fields.get("price", 0))
    if fields.get("side", "B") not in ("B", "S", "T", "E"):
        sent.wanted(RejectReason.SIDE, "the side", fields["side"], "B, S, T or E")
    if fields.get("iso", "N") not in ("Y", "N"):
        sent.wanted(RejectReason.OTHER, "Intermarket Sweep Eligibility", fields["iso"], "Y or N")
    allowed = 'N; O and C need venue.schedule = "nasdaq", and H a pause or a quoting period'
    sent.wanted(RejectReason.CROSS, "Cross Type", fields.get("cross_type"), allowed)
    return sent


def explain(reason: RejectReason, sent: AsSent, port: Port, order: Order | None) -> str:
    if order is not None and (words := why_not_now(reason, order, port.state)):
        return words
    if reason in sent.words:
        return sent.words[reason]
    settings, state, shares = port.settings, port.state, _bare(sent.shares)
    match reason:
        case RejectReason.SYMBOL:
            return _why_not_the_symbol(sent.symbol, port)
        case RejectReason.PRICE:
            return _why_not_the_price(sent.price, state.market.tick)
        case RejectReason.SHARES:
            return f"the shares are {shares}, and must be a whole number from 1 to {MAX_SHARES}"
        case RejectReason.MIN_QUANTITY:
            lot = state.settings.round_lot_of(sent.symbol)
            lots = f", and a multiple of {lot}" if port.follows_nasdaq else ""
            return f"MinQty is {_bare(sent.minimum)}, and must be at most its {shares} shares{lots}"
        case RejectReason.MAX_FLOOR:
            lot, came = state.settings.round_lot_of(sent.symbol), _bare(sent.max_floor)
            return f"MaxFloor is {came}, and must be from a round lot of {lot} to {MAX_SHARES}"
        case RejectReason.PEG_TERMS:
            return describe_reject(reason) + sent.peg_rule
        case RejectReason.PEG_OFFSET | RejectReason.PEG_HOURS | RejectReason.ROUTED_PEG:
            return describe_reject(reason)
        case RejectReason.FIRM:
            return f"the firm is {quoted(sent.firm)}, and must be {' or '.join(settings.mpids)}"
        case RejectReason.SIDE:
            return "it may not turn a buy into a sell, or a sell into a buy"
        case RejectReason.HALTED:
            return f"{sent.symbol} is halted"
        case RejectReason.CLOSED:
            return f"the venue is closed; {_hours(state.settings.venue.hours, port)}"
        case RejectReason.ROUTING_CLOSED:
            return f"routing is closed; {_hours(state.settings.routing.hours, port)}"
        case RejectReason.OPEN_ORDERS:
            return f"the port has {settings.max_open_orders} open orders, its max_open_orders"
        case RejectReason.MOVING_ORDERS:
            mpid = order.stamp.mpid if order is not None else settings.mpid
            most = port.account.max_moving_orders(mpid)
            symbol = order.security.symbol if order is not None else sent.symbol
            limit = f"its max_moving_orders of {most} in {symbol}"
            return f"it would rest as a peg or away from its own price, and {mpid} is at {limit}"
        case RejectReason.MAX_SHARES:
            return f"{shares} shares are above the port's max_shares of {settings.max_shares}"
        case RejectReason.MAX_NOTIONAL:
            limit = format_dollars(settings.max_notional or 0)
            return f"{shares} shares could trade for more than the port's max_notional of {limit}"
        case RejectReason.MESSAGE_RATE:
            rate = settings.max_messages_per_second
            return f"the port is above its max_messages_per_second of {rate}"
        case RejectReason.BLOCKED:
            return _who_blocked(sent.firm or settings.mpid, port)
        case RejectReason.ROUTING_TERMS:
            default = f" (the port's route is {settings.route})" if settings.route else ""
            return f"a routed order{default} cannot be post-only or an ISO, or have a MinQty"
        case RejectReason.LEGS_OUT:
            return "the order has legs out at other venues, so it cannot be replaced yet"
        case RejectReason.ON_DEMAND:
            return "`ctl fault` asked for that"
    return f"its {reason.name.lower().replace('_', ' ')} is not offered"


def _why_not_the_symbol(symbol: str, port: Port) -> str:
    meant = port.state.securities.get(symbol.strip(" \0").upper())
    if meant is None or not meant.listed:
        return f"{_bare(symbol)} is not listed"
    return f"{quoted(symbol)} is not listed, but {meant.symbol} is: in capitals, spaces after it"


def _why_not_the_price(price: str, tick: int) -> str:
    written = price.encode("latin-1")
    units = parse_scaled(written, 4)
    if units is None and is_decimal(written) and not price.startswith("-"):
        return f"{price} is not a multiple of {format_dollars(tick if float(price) >= 1 else 1)}"
    if units and units <= MAX_PRICE:
        return f"{price} is not a multiple of {format_dollars(tick)}"
    return f"the price is {_bare(price)}, and must be from 0.0001 to {format_dollars(MAX_PRICE)}"


def _who_blocked(mpid: str, port: Port) -> str:
    if port.account.disabled:
        return "the operator has disabled the port"
    if mpid in port.state.blocked_mpids:
        return f"the operator has blocked {mpid}; `ctl unblock` undoes that"
    return f"a client of this port has disabled order entry for {mpid}"


def _hours(hours: str, port: Port) -> str:
    minutes = port.state.clock.since_midnight // 60_000_000_000
    zone = port.state.settings.venue.timezone
    return f"it is {minutes // 60:02}:{minutes % 60:02} in {zone}, and its hours are {hours}"


def _bare(text: str) -> str:
    """Without quotes, where none are needed to see what came."""
    return text if _PLAIN.fullmatch(text) else quoted(text) if text else "missing"
