"""Why an order was rejected, in plain words."""

from engine.state.terms import RejectReason

_REJECT_REASONS = {
    RejectReason.OTHER: "it asks for something that is not offered",
    RejectReason.FIRM: "the port may not use that MPID",
    RejectReason.CROSS: "that cross is not offered now, or not on those terms",
    RejectReason.TOO_LATE: "it is too late for that cross",
    RejectReason.NO_REFERENCE: "there is no reference price for a late order",
    RejectReason.LOCKED: "it is too close to the order's cross to change it",
    RejectReason.AFTER_CLOSE: "market hours are over, so a day order has no time left",
    RejectReason.LIMIT_PROTECTION: "its limit is too far through the best quote",
    RejectReason.MAX_FLOOR: "MaxFloor must be at least a round lot, and under a million",
    RejectReason.PEG_TERMS: "a peg has one kind, and is not post-only, an ISO or a market order",
    RejectReason.PEG_OFFSET: "only a primary or a market peg has an offset, in steps of $0.0001",
    RejectReason.PEG_HOURS: "pegs are taken in market hours only",
    RejectReason.NO_QUOTE: "there is no quote that gives the peg a price",
    RejectReason.CROSSED_MARKET: "the market is crossed, so it has no midpoint",
    RejectReason.HALTED: "the symbol is halted",
    RejectReason.CLOSED: "the venue is closed",
    RejectReason.OPEN_ORDERS: "the port is at its max_open_orders",
    RejectReason.MOVING_ORDERS: "the firm is at its max_moving_orders in that symbol",
    RejectReason.MAX_SHARES: "it is above the port's max_shares",
    RejectReason.MAX_NOTIONAL: "it is above the port's max_notional",
    RejectReason.MESSAGE_RATE: "the port is above its max_messages_per_second",
    RejectReason.ROUTING_TERMS: "a routed order cannot be post-only or an ISO, or have a MinQty",
    RejectReason.ROUTED_PEG: "a peg cannot be routed",
    RejectReason.ROUTING_CLOSED: "it is outside routing hours",
    RejectReason.LEGS_OUT: "the order has legs out",
    RejectReason.AIQ: "the port may not choose that anti-internalization for an order",
    RejectReason.DESTINATION: "that routing option is not offered",
    RejectReason.LOCATE: "a short sale needs LocateReqd (114) = N",
    RejectReason.ON_DEMAND: "rejected on demand, by fault injection",
    RejectReason.BLOCKED: "order entry is blocked for that MPID or port",
}


def describe_reject(reason: RejectReason) -> str:
    return _REJECT_REASONS.get(reason, f"invalid {reason.name.lower().replace('_', ' ')}")
