"""Why a request was refused, with what came and what was wanted. None of it goes on the wire."""

import re
from typing import Final

from engine.prices import cut_offs
from engine.prices.pegs import Nbbo
from engine.prices.protections import furthest_limit
from engine.state.order import Order
from engine.state.terms import MAX_PRICE, MAX_SHARES, Cross, RejectReason, Side, Trading
from gateway.hours import EASTERN, local_time
from gateway.text import quoted
from gateway.venue.port import Port
from gateway.venue.state import State
from gateway.venue.translators.codes import OUCH_MARKET_PRICES, REJECTS, ROUTES
from gateway.venue.translators.terms import Term
from protocol.fix.values import is_decimal, parse_scaled
from protocol.prices import format_dollars
from protocol.rejects import ASKED_FOR

CROSSES_ON_OFFER: Final = (
    'N; O and C need venue.schedule = "nasdaq", and H a symbol that awaits a halt cross'
)
ROUTES_ON_OFFER: Final = "one of " + b", ".join(ROUTES).decode()
_PLAIN: Final = re.compile(r"[!-~]{1,40}")


class AsSent:
    """A request's fields as the client wrote them."""

    def __init__(self, name: str) -> None:
        self.name = name  # such as: EnterOrder 'B1'
        self.symbol = ""
        self.shares = ""
        self.price = ""  # in dollars
        self.minimum = ""
        self.peg_rule = ""  # what its protocol asks of a peg
        self.firm = ""
        self.words: dict[RejectReason, str] = {}  # for flaws that only its protocol can describe
        self.terms: dict[RejectReason, tuple[Term, str, bytes]] = {}  # with its name and its value

    def wanted(self, reason: RejectReason, field: str, value: object, allowed: str) -> None:
        """If `reason` is why it is refused, that is because of this field."""
        came = quoted(value) if isinstance(value, str | bytes) else value
        came = "missing" if value is None else came
        self.words.setdefault(reason, f"{field} is {came}, and must be {allowed}")


def explain(reason: RejectReason, sent: AsSent, port: Port, order: Order | None) -> str:
    if order is not None and (words := why_not_now(reason, order, port.state)):
        return words
    if order is not None and (words := _why_not_for_its_firm(reason, order, sent, port)):
        return words
    if reason in sent.words:
        return sent.words[reason]
    settings, state, shares = port.settings, port.state, _bare(sent.shares)
    if reason in sent.terms:
        term, name, value = sent.terms[reason]
        came = _bare(value.decode()) if is_decimal(value) else quoted(value)
        wanted = term.wanted.format(lot=state.settings.round_lot_of(sent.symbol))
        return f"{name} is {came}, and must be {wanted}"
    match reason:
        case RejectReason.SYMBOL:
            return _why_not_the_symbol(sent.symbol, port)
        case RejectReason.PRICE:
            return _why_not_the_price(sent.price, port)
        case RejectReason.SHARES:
            return f"the shares are {shares}, and must be a whole number from 1 to {MAX_SHARES}"
        case RejectReason.MIN_QUANTITY:
            lot = state.settings.round_lot_of(sent.symbol)
            lots = f", and a multiple of {lot}" if port.follows_nasdaq else ""
            return f"MinQty is {_bare(sent.minimum)}, and must be at most its {shares} shares{lots}"
        case RejectReason.PEG_TERMS:
            return REJECTS[reason].sentence + sent.peg_rule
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
        case RejectReason.ON_DEMAND:
            return ASKED_FOR
    return REJECTS[reason].meaning


def _why_not_for_its_firm(reason: RejectReason, order: Order, sent: AsSent, port: Port) -> str:
    firm, symbol, shares = order.stamp.firm, order.security.symbol, _bare(sent.shares)
    if reason is RejectReason.RESTRICTED:
        return f"{symbol} is among {firm.mpid}'s restricted_symbols"
    if reason is RejectReason.DUPLICATES:
        price = (
            f"at {format_dollars(order.given_limit())}" if order.given_limit() else "with no limit"
        )
        alike = f"to {'buy' if order.side is Side.BUY else 'sell'} {shares} {symbol} {price}"
        most = f"its max_duplicates of {firm.max_duplicates}"
        return f"within a second, {firm.mpid} has had {most} orders {alike}"
    if reason is RejectReason.GROSS_NOTIONAL:
        price, limit, filled, still_open = map(
            format_dollars,
            (port.account.price_for_its_firm(order), firm.max_gross, firm.filled, firm.open),
        )
        past = f"{firm.mpid} past its max_gross_notional of {limit}"
        return f"{shares} shares at {price} would take {past}: {filled} filled, {still_open} open"
    return ""


def _why_not_the_symbol(symbol: str, port: Port) -> str:
    meant = port.state.securities.get(symbol.strip(" \0").upper())
    if meant is None or not meant.listed:
        return f"{_bare(symbol)} is not listed"
    return f"{quoted(symbol)} is not listed, but {meant.symbol} is: in capitals, spaces after it"


def _why_not_the_price(price: str, port: Port) -> str:
    written, tick = price.encode("latin-1"), port.state.market.tick
    units = parse_scaled(written, 4)
    if units is None and is_decimal(written) and not price.startswith("-"):
        return f"{price} is not a multiple of {format_dollars(tick if float(price) >= 1 else 1)}"
    if units and units in OUCH_MARKET_PRICES and not port.settings.is_fix:
        return f"{price} is OUCH's market price, and only an order for a cross may be at the market"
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


def why_not_now(reason: RejectReason, order: Order, state: State) -> str:
    """Why the quotes or the day's rules refused it. Empty if it was for some other reason."""
    market, timetable, symbol = state.market, state.market.timetable, order.security.symbol
    now = f"it is {_time(market.now)}"
    if reason is RejectReason.CROSS:
        return _why_not_that_cross(order, state)
    if reason is RejectReason.LIMIT_PROTECTION:
        is_buy, furthest = order.side is Side.BUY, format_dollars(furthest_limit(market, order))
        best = format_dollars(market.best_quote(order.security, not is_buy))
        quote, bound = ("offer", "at most") if is_buy else ("bid", "at least")
        limit = format_dollars(order.price)
        return f"its limit is {limit}, and must be {bound} {furthest}: the best {quote} is {best}"
    if reason is RejectReason.NO_QUOTE or reason is RejectReason.CROSSED_MARKET:
        nbbo = Nbbo(market, order.security)
        bid, offer = [format_dollars(p) if p else "missing" for p in (nbbo.bid, nbbo.offer)]
        quotes = f"the best bid is {bid} and the best offer {offer}, apart from pegs and odd lots"
        return f"{REJECTS[reason].sentence}: {quotes}"
    if reason is RejectReason.HALTED and not order.security.halted:
        return f"{symbol} is {order.security.state.trading.name.lower()}, so it has no midpoint"
    if reason is RejectReason.HALTED and order.account.follows_nasdaq and order.security.halted:
        is_barred = order.is_barred_by_a_halt()
        return f"{symbol} is halted, " + (
            "and not Nasdaq-listed" if is_barred else "so it has no midpoint"
        )
    if timetable is None:
        return ""
    if reason is RejectReason.CLOSED:
        opening = local_time(timetable.opens_at, EASTERN)
        return f"the venue is closed; {now}, and it opens on {opening:%A %Y-%m-%d at %H:%M}"
    if reason is RejectReason.TOO_LATE:
        last = _time(cut_offs.last_time_for(timetable, order))
        return f"{now}, and such an order must come before {last}"
    if reason is RejectReason.LOCKED:
        times = timetable.opening if market.now < timetable.opening.at else timetable.closing
        return f"{now}, and an order for that cross cannot be changed from {_time(times.changes)}"
    if reason is RejectReason.AFTER_CLOSE:
        close = _time(timetable.closing.at)
        return f"{now}, and a day order ends at {close}; TimeInForce 5 lasts longer"
    if reason is RejectReason.NO_REFERENCE:
        close = "no previous close, and " if order.asked_cross() is Cross.OPENING else ""
        return f"it is late, and {symbol} has {close}no reference price that paired shares"
    return ""


def _why_not_that_cross(order: Order, state: State) -> str:
    cross, is_continuous = order.asked_cross(), order.security.state.trading is Trading.CONTINUOUS
    if order.is_imbalance_only() and (
        order.at_market or cross not in (Cross.OPENING, Cross.CLOSING)
    ):
        return "an imbalance-only order needs a limit, and the opening or the closing cross"
    if cross is Cross.NONE:
        at_nasdaq = "must be a day order, not post-only and with no MinQty"
        need = at_nasdaq if order.account.follows_nasdaq else "needs cross type H"
        words = f"{order.security.symbol} is not trading, so a market order {need}"
        return words if order.at_market and not is_continuous else ""
    if order.post_only or order.min_quantity or order.peg():
        return "an order for a cross cannot be post-only or pegged, or have a MinQty"
    if cross is Cross.HALT:
        if not (is_continuous or order.at_market or order.account.may_limit_a_halt_order):
            return "on OUCH 4.2, cross type H needs the market price"
        return "cross type H is for a symbol that awaits a halt cross"
    return 'the opening and closing crosses need venue.schedule = "nasdaq"' * (
        state.market.timetable is None
    )


def _time(now: int) -> str:
    return f"{local_time(now, EASTERN):%H:%M:%S %Z}"
