"""Why an order is rejected: one row a reason, with its code on every protocol and its sentence."""

from typing import Final, NamedTuple


class Reject(NamedTuple):
    sentence: str  # FIX sends it in Text (58), so journals hold it and it cannot be reworded
    letter: bytes = b"O"  # OUCH 4.2's; it also starts FIX's Text
    number: int = 0x0F  # OUCH 5.0's; it is also ExtendedReasonCode (22204) in Nasdaq's FIX
    fix_reason: int = 0  # OrdRejReason (103)
    nasdaq_letter: bytes = b"O"  # all of Text in Nasdaq's FIX
    ours: bool = False  # Nasdaq does not say which OUCH code it has, so we chose the nearest
    fuller: str = ""  # if the sentence does not say enough

    @property
    def meaning(self) -> str:
        return self.fuller or self.sentence


# By the engine's name for the reason, in lower case.
# fmt: off
REJECTS: Final = {
    "symbol": Reject("invalid symbol", b"S", 0x17, 1, b"S", fuller="the symbol is not listed"),
    "side": Reject(
        "invalid side", b"O", 0x09, 0, b"I",
        fuller="the side is invalid, or is one that the order cannot change to"),
    "price": Reject(
        "invalid price", b"X", 0x1D, 0, b"X",
        fuller="the price is zero, too high, not a multiple of the tick, or OUCH's market price"
        " with no cross"),
    "shares": Reject(
        "invalid shares", b"Z", 0x13, 0, b"Q", ours=True,
        fuller="the shares are not from 1 to 999,999"),
    "min_quantity": Reject(
        "invalid min quantity", b"N", 0x0D, 0, b"K",
        fuller="MinQty is above the order's size or, in the nasdaq dialect, not in round lots"),
    "display": Reject("invalid display", b"D", 0x03, 0, b"A"),
    "time_in_force": Reject("invalid time in force", ours=True),
    "order_type": Reject("invalid order type", nasdaq_letter=b"V"),
    "locate": Reject("a short sale needs LocateReqd (114) = N", b"O", 0x27, 0, b"Y"),
    "aiq": Reject(
        "the port may not choose that anti-internalization for an order", b"O", 0x40, ours=True),
    "firm": Reject("the port may not use that MPID", b"L", 0x0C, 0, b"L"),
    "blocked": Reject(
        "order entry is blocked for that MPID or port", b"L", 0x0C, 0, b"L", ours=True),
    "halted": Reject(
        "the symbol is halted", b"H", 0x07, 2, b"H",
        fuller="the symbol is halted (for a midpoint peg, also paused or quoting)"),
    "closed": Reject("the venue is closed", b"C", 0x02, 2, b"C"),
    "after_close": Reject(
        "market hours are over, so a day order has no time left", b"C", 0x02, 2, b"C",
        fuller="a FIX day order came after the close"),

    "max_shares": Reject("it is above the port's max_shares", b"m", 0x1E, 3, b"Z"),
    "max_notional": Reject("it is above the port's max_notional", b"n", 0x1F, 3, b"n"),
    "message_rate": Reject("the port is above its max_messages_per_second", b"x", 0x29, 3, b"u"),
    "open_orders": Reject("the port is at its max_open_orders", fix_reason=3, ours=True),
    "moving_orders": Reject(
        "the firm is at its max_moving_orders in that symbol", fix_reason=3, ours=True),
    "gross_notional": Reject(
        "it would take the firm past its max_gross_notional", b"v", 0x20, 3, b"n"),
    "restricted": Reject("the symbol is among the firm's restricted_symbols", b"a", 0x22),
    "duplicates": Reject("the firm is above its max_duplicates", b"y", 0x2A, 3, b"u"),
    "limit_protection": Reject(
        "its limit is too far through the best quote", b"X", 0x06, 0, b"X", ours=True),

    "cross": Reject(
        "that cross is not offered now, or not on those terms", b"R", 0x14, 0, b"A", ours=True),
    "too_late": Reject("it is too late for that cross", b"R", 0x14, 4, b"A", ours=True),
    "locked": Reject("it is too close to the order's cross to change it", b"R", 0x15, ours=True),
    "no_reference": Reject("there is no reference price for a late order", b"o", 0x0E, 0, b"B"),

    "max_floor": Reject(
        "MaxFloor must be at least a round lot, and under a million", b"O", 0x04, 0, b"D",
        ours=True),
    "peg_terms": Reject(
        "a peg has one kind, and is not post-only, an ISO or a market order", b"O", 0x05, 0, b"E",
        ours=True),
    "peg_offset": Reject(
        "only a primary or a market peg has an offset, in steps of $0.0001", b"O", 0x11, 0, b"P",
        ours=True),
    "peg_hours": Reject("pegs are taken in market hours only", b"O", 0x11, 0, b"P", ours=True),
    "no_quote": Reject("there is no quote that gives the peg a price", b"O", 0x01, 0, b"B"),
    "crossed_market": Reject("the market is crossed, so it has no midpoint", b"q", 0x12, 0, b"q"),

    "destination": Reject("that routing option is not offered", b"O", 0x1C, 0, b"W", ours=True),
    "routing_terms": Reject(
        "a routed order cannot be post-only or an ISO, or have a MinQty", b"O", 0x16, 0, b"N",
        ours=True),
    "routed_peg": Reject("a peg cannot be routed", b"O", 0x16, 0, b"N", ours=True),
    "routing_closed": Reject("it is outside routing hours", b"C", 0x02, 2, b"R", ours=True),
    "legs_out": Reject(
        "the order has legs out", b"O", 0x15, ours=True,
        fuller="the order has legs out at other venues, so it cannot be replaced yet"),

    "on_demand": Reject("rejected on demand, by fault injection"),
    "other": Reject("it asks for something that is not offered"),
}
# fmt: on

OTHER: Final = REJECTS["other"]

# Cases to which OUCH 5.0 or Nasdaq's FIX gives other codes than their reason's.
RANDOM_RESERVE: Final = Reject("it asks for a random reserve", b"O", 0x04, 0, b"D", ours=True)
UNOFFERED_PEG: Final = Reject("that kind of peg is not offered", b"O", 0x11, 0, b"P", ours=True)
RETAIL: Final = Reject("it has a retail HandleInst (17)", b"O", 0x1A, ours=True)
UNOFFERED_TAG: Final = Reject("a FIX tag asks for what is not offered", nasdaq_letter=b"A")
TOO_MANY_SHARES: Final = Reject("it is for a million shares or more", b"Z", 0x13, 0, b"Z")
CASES: Final = (RANDOM_RESERVE, UNOFFERED_PEG, RETAIL, UNOFFERED_TAG, TOO_MANY_SHARES)
ASKED_FOR: Final = "`ctl fault` asked for that"  # the exact cause of a refusal on demand
