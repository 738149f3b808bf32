"""A reject's code in words, with the values of the order that it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from engine.state.terms import DOLLAR, MAX_PRICE, MAX_SHARES, RejectReason
from gateway.client.peg_and_reserve import PegAndReserve
from gateway.config.settings import PortSettings, Settings
from gateway.prices import format_dollars
from gateway.venue.translators.codes import REJECT_CODES, REJECT_NUMBERS
from gateway.venue.translators.reasons import describe_reject
from protocol import ouch42, ouch50
from protocol.fix import tags
from protocol.fix.message import FixMessage

_CANCEL_REJECTS = {"0": "it is too late, or the order cannot be changed so", "1": "unknown order"}
_FIX_REJECTS = ("Reject", "BusinessMessageReject", "OrderCancelReject")


@dataclass(frozen=True)
class Attempt:
    """What was asked for, and what the config tells of the venue if there is one."""

    symbol: str = ""
    shares: int = 0
    price: int = 0
    firm: str = ""
    min_quantity: int = 0
    route: str = ""
    cross: str = ""  # by its name
    peg_and_reserve: PegAndReserve = field(default_factory=PegAndReserve)
    is_a_replace: bool = False
    settings: Settings | None = None
    port: PortSettings | None = None


def explain_reject(reply: object, attempt: Attempt) -> str | None:
    """None if the reply is no reject."""
    if isinstance(reply, ouch42.Rejected):
        words = _by_code(REJECT_CODES, reply.reason.encode("latin-1"), attempt)
        if reply.reason == "O" and attempt.peg_and_reserve.peg:  # 4.2 has no codes for pegs
            needs = "a fixed midpoint needs a bid and an offer, market hours and no route"
            needs += ", and room under the firm's max_moving_orders"
            return f"{_unlisted_code(reply.reason, True)}: {needs}"
        return words or _unlisted_code(reply.reason, reply.reason == "O")
    if isinstance(reply, ouch50.Rejected):
        words = _by_code(REJECT_NUMBERS, reply.reason, attempt)
        return words or _unlisted_code(reply.reason, reply.reason == 0x0F)
    if isinstance(reply, ouch42.CancelReject | ouch50.CancelReject):
        return "it is too close to the order's cross to reduce it; only a full cancel can wait"
    if isinstance(reply, FixMessage) and (
        reply.name in _FIX_REJECTS or reply[tags.EXEC_TYPE] == "8"
    ):
        return _explain_fix(reply, attempt)
    return None


def explain_invalid_terms(attempt: Attempt) -> str:
    """For an OUCH replace, which is not rejected but ends the order, and gives no reason."""
    if not 0 < attempt.shares <= MAX_SHARES:
        return _in_words(RejectReason.SHARES, attempt)
    if fault := _fault_in_price(attempt):
        return fault
    doubts = [f"is {_trimmed(attempt.price)} a multiple of the tick"]
    doubts += ["is the max floor at least a round lot"] * bool(attempt.peg_and_reserve.max_floor)
    doubts += ["is it a primary or a market peg"] * bool(attempt.peg_and_reserve.peg_offset)
    return f"{', '.join(doubts)}, and is the order within the port's limits?"


def _explain_fix(reply: FixMessage, attempt: Attempt) -> str:
    text = reply[tags.TEXT] or ""
    letter, _, rest = text.partition(" ")
    words = None
    if len(text) == 1:  # Nasdaq's dialect has letters of its own, and no words
        words = _by_code(_nasdaq_letters(), text.encode("latin-1"), attempt)
        words = words or _CANCEL_REJECTS.get(reply[tags.CXL_REJ_REASON] or "")
        words = words or _unlisted_code(text, text == "O")
    elif len(letter) == 1:
        # The venue's words tell apart the reasons that share a letter.
        fitting = {r: code for r, code in REJECT_CODES.items() if describe_reject(r) == rest}
        words, text = _by_code(fitting, letter.encode("latin-1"), attempt), rest
    if not words and attempt.cross and f"tag {tags.CROSS_TRADE_FLAG} " in text:
        words = _fault_in_cross(attempt)
    tag = f" (tag {reply[tags.REF_TAG_ID]})" if reply[tags.REF_TAG_ID] else ""
    return words or ascii(text + tag)[1:-1] or "the venue gives no reason"


def _nasdaq_letters() -> Mapping[RejectReason, bytes]:
    from gateway.venue.translators.fix import nasdaq  # slow to import, and seldom needed

    return nasdaq.REJECT_LETTERS


def _unlisted_code(code: object, is_other: bool) -> str:
    if is_other:
        return f"reason {code!a}, other; `ouchgate ctl problems` has the cause"
    return f"reason {code!a}, which the venue's specification explains"


def _by_code(codes: Mapping[RejectReason, object], code: object, attempt: Attempt) -> str | None:
    reasons = [reason for reason in codes if codes[reason] == code]
    likely = [reason for reason in reasons if _may_apply(reason, attempt)] or reasons[:1]
    return ", or ".join(_in_words(reason, attempt) for reason in likely) or None


def _may_apply(reason: RejectReason, attempt: Attempt) -> bool:
    """Several reasons share a code. The request and the config rule some of them out."""
    venue, port = attempt.settings.venue if attempt.settings else None, attempt.port
    has_schedule = venue is None or bool(venue.schedule)
    is_for_open_or_close = attempt.cross in ("open", "close")
    peg, offset = attempt.peg_and_reserve.peg, attempt.peg_and_reserve.peg_offset
    is_market = attempt.price == ouch42.MARKET_PRICE and not peg
    may_be_pegged = bool(peg) or attempt.is_a_replace
    match reason:
        case RejectReason.PEG_OFFSET:
            return bool(offset) and peg not in ("primary", "market")
        case RejectReason.PEG_HOURS:
            return has_schedule and may_be_pegged
        case RejectReason.ROUTED_PEG | RejectReason.NO_QUOTE:
            return may_be_pegged
        case RejectReason.ROUTING_TERMS | RejectReason.NO_REFERENCE:
            return not peg
        case RejectReason.ROUTING_CLOSED:
            return bool(attempt.route or port is None or port.route)
        case RejectReason.AFTER_CLOSE:
            return has_schedule and (port is None or port.is_fix)
        case RejectReason.TOO_LATE:
            return has_schedule and is_for_open_or_close and not _fault_in_cross(attempt)
        case RejectReason.LOCKED:
            return has_schedule and attempt.is_a_replace
        case RejectReason.LEGS_OUT:
            return attempt.settings is None or bool(attempt.settings.away)
        case RejectReason.CROSS if is_for_open_or_close:
            return venue is None or bool(_fault_in_cross(attempt))
        case RejectReason.CROSS:
            return bool(attempt.cross) or (is_market and not attempt.is_a_replace)
        case RejectReason.DISPLAY:
            return not (attempt.cross or is_market)
        case RejectReason.LIMIT_PROTECTION:
            is_on = venue is None or "limit_order" in venue.protections
            return is_on and not _fault_in_price(attempt)
        case RejectReason.PRICE:
            return venue is None or bool(_fault_in_price(attempt))
    return True


def _in_words(reason: RejectReason, attempt: Attempt) -> str:
    symbol, shares, port = ascii(attempt.symbol)[1:-1], f"{attempt.shares:,}", attempt.port
    price = _trimmed(attempt.price)
    match reason:
        case RejectReason.SYMBOL if symbol:
            listed = attempt.settings.venue.symbols if attempt.settings else ()
            close = [] if symbol in listed else get_close_matches(symbol, listed, 1, 0.75)
            return f"{symbol} is not listed" + (f"; did you mean {close[0]}?" if close else "")
        case RejectReason.HALTED if symbol:
            return f"{symbol} is halted"
        case RejectReason.PRICE:
            guess = "" if attempt.settings else "; is it a multiple of the venue's tick?"
            return _fault_in_price(attempt) or f"{price} is not a valid price{guess}"
        case RejectReason.SHARES:
            is_in_range = 0 < attempt.shares <= MAX_SHARES
            wanted = "a valid size" if is_in_range else f"from 1 to {MAX_SHARES:,}"
            return f"{shares} shares is not {wanted}"
        case RejectReason.MAX_SHARES if attempt.shares > MAX_SHARES:
            return _in_words(RejectReason.SHARES, attempt)
        case RejectReason.MAX_SHARES:
            limit = f" of {port.max_shares:,}" if port and port.max_shares else ""
            return f"{shares} shares is above the port's max_shares{limit}"
        case RejectReason.MAX_NOTIONAL:
            limit = f" of {format_dollars(port.max_notional)}" if port and port.max_notional else ""
            return f"{shares} shares at {price} is above the port's max_notional{limit}"
        case RejectReason.MIN_QUANTITY:
            too_many = attempt.min_quantity > attempt.shares
            why = f"is above the order's {shares} shares" if too_many else "is not in round lots"
            return f"the minimum quantity of {attempt.min_quantity:,} {why}"
        case RejectReason.MAX_FLOOR if max_floor := attempt.peg_and_reserve.max_floor:
            return f"a max floor of {max_floor:,} is not from one round lot to {MAX_SHARES:,}"
        case RejectReason.NO_QUOTE if symbol and attempt.peg_and_reserve.peg:
            return f"{symbol} has no quote that gives a {attempt.peg_and_reserve.peg} peg a price"
        case RejectReason.CROSS:
            return _fault_in_cross(attempt) or describe_reject(reason)
        case RejectReason.TOO_LATE if attempt.cross:
            return f"it is too late for such an order to join the {attempt.cross}"
        case RejectReason.LIMIT_PROTECTION if attempt.price:
            return f"{price} is too far through the best quote, by limit order protection"
        case RejectReason.FIRM if attempt.firm:
            return f"the port may not use the MPID {attempt.firm!a}"
        case RejectReason.DESTINATION if attempt.route:
            return f"the routing option {attempt.route!a} is not offered"
    return describe_reject(reason)


def _fault_in_cross(attempt: Attempt) -> str | None:
    if attempt.cross == "halt":
        return "the halt cross takes only market orders, while the symbol is paused or quoting"
    if not attempt.cross:
        needs_halt = attempt.price == ouch42.MARKET_PRICE
        return "a market order needs --cross halt until the symbol reopens" if needs_halt else None
    if attempt.settings and not attempt.settings.venue.schedule:
        return 'the opening and closing crosses need venue.schedule = "nasdaq"'
    return None


def _fault_in_price(attempt: Attempt) -> str | None:
    price, shown = attempt.price, format_dollars(attempt.price)
    if price == ouch42.MARKET_PRICE:
        if attempt.peg_and_reserve.peg:  # it has no limit
            return None
        return "on OUCH, only an order for a cross may be at the market"
    if not 0 < price <= MAX_PRICE:
        return f"{shown} is not a price from 0.0001 to {format_dollars(MAX_PRICE)}"
    if attempt.settings and price >= DOLLAR and price % (tick := attempt.settings.venue.tick):
        return f"{_trimmed(price)} is not a multiple of {_trimmed(tick)}"
    return None


def _trimmed(price: int) -> str:
    return format_dollars(price).removesuffix("0") if price % 100 else format_dollars(price)
