"""The letters that both versions of OUCH use."""

from typing import Final

from engine.aiq import Method
from engine.terms import BreakReason, CancelReason, Display, Liquidity, Side

SIDES: Final = {b"B": Side.BUY, b"S": Side.SELL, b"T": Side.SHORT, b"E": Side.SHORT_EXEMPT}
SIDE_CODES: Final = {side: code for code, side in SIDES.items()}

DISPLAYS: Final = {b"Y": Display.ANONYMOUS, b"A": Display.ATTRIBUTED, b"N": Display.HIDDEN}
DISPLAY_CODES: Final = {display: code for code, display in DISPLAYS.items()}
POST_ONLY_DISPLAYS: Final = {b"P": Display.ANONYMOUS, b"L": Display.ATTRIBUTED}
POST_ONLY_CODES: Final = {display: code for code, display in POST_ONLY_DISPLAYS.items()}

LIQUIDITY_CODES: Final = {
    Liquidity.ADDED: b"A",
    Liquidity.ADDED_HIDDEN: b"J",
    Liquidity.REMOVED: b"R",
    Liquidity.ROUTED: b"X",
}

CANCEL_CODES: Final = {
    CancelReason.USER: b"U",
    CancelReason.IOC: b"I",
    CancelReason.EXPIRED: b"T",
    CancelReason.SUPERVISORY: b"S",
    CancelReason.POST_ONLY: b"G",
    CancelReason.DISCONNECT: b"Z",
    CancelReason.END_OF_DAY: b"T",
    CancelReason.UNDERSIZED: b"q",
    CancelReason.REGULATORY: b"D",
}

BREAK_CODES: Final = {
    BreakReason.ERRONEOUS: b"E",
    BreakReason.CONSENT: b"C",
    BreakReason.SUPERVISORY: b"S",
    BreakReason.EXTERNAL: b"X",
}

STRATEGY_CODES: Final = {
    Method.OFF: b"N",
    Method.DECREMENT: b"D",
    Method.CANCEL_OLDEST: b"O",
    Method.CANCEL_NEWEST: b"W",
    # Nasdaq has no such methods, so these two letters are ours.
    Method.CANCEL_BOTH: b"B",
    Method.CANCEL_SMALLEST: b"M",
}


def capacity_of(code: bytes) -> bytes:
    return code if code[0] in b"APR" else b"O"
