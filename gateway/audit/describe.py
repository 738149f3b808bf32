"""The journal's contents in plain words."""

from collections.abc import Callable

from msgspec import to_builtins

from engine.state.aiq import AiqLevel, Method, Stamp, level_in_force, share_an_owner
from engine.state.away import Leg, Sweep
from engine.state.extra_terms import ASKED_TERMS, NO_EXTRA_TERMS
from engine.state.order import Order
from engine.state.terms import (
    SECOND,
    CancelReason,
    Cross,
    Display,
    Route,
    Side,
    TimeInForce,
    looks_here_first,
)
from gateway.venue.record import commands
from gateway.venue.record.notes import AwayChange, Switch
from gateway.venue.record.tagged_facts import Sliced
from protocol.prices import format_dollars

CANCEL_REASONS = {
    CancelReason.USER: "at the client's request, or by an invalid replace",
    CancelReason.IOC: "as the rest of an immediate-or-cancel order",
    CancelReason.EXPIRED: "because its time ran out",
    CancelReason.SUPERVISORY: "by the operator",
    CancelReason.POST_ONLY: "because it is post-only and would have met a resting order",
    CancelReason.DISCONNECT: "because the port cancels on disconnect",
    CancelReason.END_OF_DAY: "at the end of the day",
    CancelReason.UNDERSIZED: "because an MOPB must be large enough for every protected quote",
    CancelReason.REGULATORY: "so as not to trade through, lock or cross an away quote (Rule 611)",
    CancelReason.RISK_LIMIT: "because more fills would take it past max_notional, or its firm past"
    " max_gross_notional",
    CancelReason.LEFT_BY_CROSS: "because it was only for the cross",
    CancelReason.HALTED: "because its symbol was not trading at the opening cross",
    CancelReason.AFTER_CLOSE: "because it is a day order, and came after the close",
    CancelReason.OUTSIDE_BAND: "because a price band moved past it",
    CancelReason.SHORT_SALE: "because the best bid reached this hidden short sale or its reserve",
    CancelReason.AWAY_QUOTE_MOVED: "because an away quote crossed it, and it may not move",
    CancelReason.NO_QUOTE: "because it had no quote or midpoint to follow",
    CancelReason.MIDPOINT_MOVED: "because it is a fixed midpoint order, and the midpoint moved",
    CancelReason.MARKET_COLLAR: "because the next price was beyond its collar",
    CancelReason.OPENING_PRICE: "because its price at the open failed the price tests",
    CancelReason.MOVING_ORDERS: "because it would have taken its firm past max_moving_orders",
    CancelReason.UPDATES: "because it had been repriced, refilled or replaced as often as it may",
}

_SWITCH_VERBS = {
    "halt": ("resumed", "halted"),
    "disable": ("enabled port", "disabled port"),
    "block": ("unblocked", "blocked"),
    "away": ("switched on away venue", "switched off away venue"),
}

# The journal has only the targets, so which of these applied is not known.
_NOT_TARGETS = (
    "Not counted: any quote beyond its limit or collar, one that it may not route to,"
    " and any at a worse price than that one."
)

_ASKED_CROSSES = {Cross.OPENING: "on open", Cross.CLOSING: "on close", Cross.HALT: "on reopening"}
_WORDED_TERMS = {"cross", "cross_by_lifetime", "imbalance_only", "max_floor"}
_WORDED_TERMS |= {"peg", "peg_offset", "has_no_limit"}
# Any other is given by its name and its value.
_UNWORDED_TERMS = [name for name in ASKED_TERMS if name not in _WORDED_TERMS]


def dollars(price: int) -> str:
    return f"${format_dollars(price)}"


def count_shares(shares: int) -> str:
    return f"{shares} share{'s' * (shares != 1)}"


def describe_cross(cross: Cross) -> str:
    """What an order waits for."""
    return "quote" if cross is Cross.NONE else f"{cross.name.lower()} cross"


def name_facing(order: Order) -> str:
    return "offer" if order.side is Side.BUY else "bid"


def price_of(order: Order) -> int | None:
    """None for the market. A peg that is held, or was rejected, has only its limit, if that."""
    if order.ref and not (order.at_market or order.waits_for_a_quote()):
        return order.price
    has_no_limit = order.at_market or (order.extra or NO_EXTRA_TERMS).has_no_limit
    return None if has_no_limit else order.entered_price()


def describe_terms(order: Order) -> str:
    symbol = order.security.symbol or "of an unknown symbol"
    side = order.side.name.lower().replace("_", " ")
    price = None if order.ref and order.is_a_market_order() else price_of(order)
    extra = to_builtins(order.extra) or {}
    waiting, entered, slide = order.waiting(), order.given_limit(), order.slide()
    is_held_back = order.extra and order.extra.limit and not (slide and slide.slid_at)
    follows = "following the bid or the band" if order.side is Side.SHORT else "following the band"
    route = order.route if waiting is None else waiting.route
    terms = [
        f"{side} {order.open} {symbol} at {'the market' if price is None else dollars(price)}",
        "IOC" if order.time_in_force is TimeInForce.IOC else order.time_in_force.name.lower(),
        "hidden" if order.display is Display.HIDDEN else "",
        "post-only" if order.post_only else "",
        f"at least {order.min_quantity}" if order.min_quantity else "",
        "ISO" if order.iso else "",
        route.name if route else "",
        _ASKED_CROSSES.get(order.asked_cross(), ""),
        "imbalance-only" if order.is_imbalance_only() else "",
        *describe_kind(order),
        "" if entered in (0, price) else f"entered at {dollars(entered)}",
        follows if is_held_back and not order.at_market else "",
        *(f"{name.replace('_', ' ')} {extra[name]}" for name in extra if name in _UNWORDED_TERMS),
    ]
    return ", ".join(filter(None, terms))


def describe_kind(order: Order) -> list[str]:
    """Its peg, its reserve and how it has slid."""
    extra, kinds = order.extra or NO_EXTRA_TERMS, []
    if extra.peg:
        peg, offset = f"{extra.peg.name.lower().replace('_', ' ')} peg", extra.peg_offset
        kinds.append(f"{peg} {'+' if offset > 0 else '-'}{dollars(abs(offset))}" if offset else peg)
    if extra.max_floor and order.display is not Display.HIDDEN:
        kinds.append(f"showing {extra.max_floor} at a time")
    if order.shown_price() != order.price and order.waiting() is None:
        kinds.append(f"shown at {dollars(order.shown_price())}")
    return kinds


def describe_stamp(stamp: Stamp) -> str:
    group = f"group {stamp.group!r}" if stamp.group else "no group"
    firm = stamp.mpid + (f" of organization {stamp.organization}" if stamp.organization else "")
    firm += f" with affiliate {stamp.affiliate}" if stamp.affiliate else ""
    level = ", organization-wide" if stamp.level else ""
    if stamp.by_2024_rule:
        level = f", level {stamp.level.name.lower()}, 2024 rule"
    return f"MPID {firm}, {group}, method {stamp.method.name.lower()}{level}"


def describe_action(action: commands.Action | commands.Configure) -> str:
    match action:
        case commands.SetSwitch(Switch(kind, name, on, code)):
            return f"{_SWITCH_VERBS[kind][on]} {name}" + (f" ({code})" if code else "")
        case commands.Reopen(symbol):
            return f"began a quoting period in {symbol}"
        case commands.Kick(port):
            return f"disconnected port {port}"
        case commands.SetSequence(port, number):
            return f"had port {port} expect MsgSeqNum {number}"
        case commands.Snapshot():
            return "began a snapshot"
        case commands.CancelOrders(port, symbol, token, ref, client_id):
            token = client_id or token
            one = [f"{token!a}" if token is not None else "", f"ref {ref}" if ref else ""]
            scope = [f"of port {port}" if port else "", f"in {symbol}" if symbol else ""]
            what = "cancelled the order" if any(one) else "cancelled the orders"
            return " ".join([what, *filter(None, one + scope)])
        case commands.CancelOldStamps(port):
            return f"cancelled the orders of port {port} that had an old stamp"
        case commands.Fault(port, "clear"):
            return f"cleared the faults of port {port}"
        case commands.Fault(port, kind, value):
            return f"set a fault on port {port}: {kind} {value or ''}".rstrip()
        case commands.BreakTrade(away=AwayChange(venue=venue, corrected_to=(shares, price))):
            return (
                f"away venue {venue} corrected trade {action.match} to {shares} at {dollars(price)}"
            )
        case commands.BreakTrade(away=AwayChange(venue=venue)):
            return f"away venue {venue} broke trade {action.match} ({action.reason.name.lower()})"
        case commands.BreakTrade():
            return f"broke trade {action.match} ({action.reason.name.lower()})"
        case commands.AdvanceClock(nanoseconds):
            return f"advanced the clock by {nanoseconds / SECOND:,.3f} seconds"
        case commands.SettleLeg(token, filled):
            return f"settled leg {token} with {filled} shares filled"
        case commands.Configure(_, changes, source):
            return f"changed the config by {source}: {'; '.join(changes)}"
        case _:
            return "ended the day"


def why_prevented(incoming: Stamp, resting: Stamp) -> str:
    groups = "they share a Group ID" if incoming.group else "the incoming has no group"
    level = level_in_force(incoming, resting)
    if not incoming.by_2024_rule or level is None:
        return f"one firm's orders met, and {groups}"
    owner = "an owner" if level is AiqLevel.ANY else f"an {_name_of(level)}"
    return f"both carry AIQ, their levels meet, they share {owner}, and {groups}"


def why_allowed(incoming: Stamp, resting: Stamp) -> str:
    """For two orders of one firm that have traded."""
    level = level_in_force(incoming, resting)
    if incoming.method is Method.OFF:
        return "the incoming method is off"
    if incoming.method is Method.USE_REMOVER:
        return "the incoming method is use_remover, which protects an order only while it rests"
    if level is None and resting.method is Method.OFF:
        return "the resting method is off, and by the 2024 rule both must carry AIQ"
    if level is None:
        return "their levels differ, and by the 2024 rule they must agree"
    if share_an_owner(incoming, resting, level):
        return "the groups differ"
    acts = "their levels meet" if incoming.by_2024_rule else "the incoming acts"
    return f"{acts} only {_name_of(level)}-wide"


def _name_of(level: AiqLevel) -> str:
    return level.name if level is AiqLevel.MPID else level.name.lower()


def describe_sweep(sweep: Sweep, before: Sweep | None, token_of: Callable[[Leg], str]) -> list[str]:
    """What is new since `before`."""
    route, count = sweep.route, len(sweep.targets)
    if looks_here_first(route) and before is None:
        return [f"{route.name} takes one price at a time: our book, and then away quotes."]
    if before is None:
        total = sum(quote.shares for quote in sweep.targets)
        needs = f"needs at least {total} shares" if route is Route.MOPB else f"can take {total}"
        return [
            f"{route.name} may sweep {count} protected quote{'s' * (count != 1)};"
            f" it {needs}, and has {sweep.order.open}.",
            *(f"{q.venue or 'Here'}: {q.shares} at {dollars(q.price)}." for q in sweep.targets),
            _NOT_TARGETS,
        ]
    if len(sweep.legs) > len(before.legs) or not sweep.legs:
        return [
            f"Leg {token_of(leg)} to {leg.venue}: {leg.shares} at {dollars(leg.price)}."
            for leg in sweep.legs[len(before.legs) :]
        ]
    if sweep.cancel_to < before.cancel_to:
        return ["A cancel has come, and waits for the legs."]
    if (sweep.modify_to, sweep.cancel_to) != (before.modify_to, before.cancel_to):
        return ["A Modify has come, and waits for the legs."]
    return [
        f"Leg {token_of(leg)} at {leg.venue} is done: {leg.filled} filled"
        + (f", {leg.returned} returned ({leg.remark})." if leg.returned else ".")
        for leg, was in zip(sweep.legs, before.legs, strict=True)
        if was.out and not leg.out
    ]


def describe_parts(before: Sliced | None, sliced: Sliced) -> list[str]:
    """Empty unless it has just been split, or has a new slice."""
    shown = " and ".join(str(shares) for _, shares in sliced.slices)
    parts = f"{shown} shown, and {sliced.hidden} in reserve"
    if before is None:
        return [f"It rests with {parts}."]
    if dict(sliced.slices).keys() <= dict(before.slices).keys():
        return []
    priority, shares = sliced.slices[-1]
    return [f"A new slice of {shares} joins the back of the queue, as ref {priority}: {parts}."]


def describe_part_met(order: Order, sliced: Sliced | None) -> list[str]:
    """`sliced` is how the resting order stood before the prevention."""
    if sliced is None:
        return []
    # Once it has slid, its reserve ranks ahead of all slices but the first.
    ahead = [p for p, _ in sliced.slices if p == order.priority or not order.ranks_as_hidden()]
    part = "a shown slice" if ahead or not sliced.hidden else "the hidden reserve"
    return [f"It met {part} of a reserve order. A decrement takes that part, and a cancel all."]
