"""What the less familiar letters in a reply mean."""

from gateway.client.peg_and_reserve import MIDPOINT_DISPLAY
from gateway.client.terms import SLID
from protocol import ouch42, ouch50
from protocol.fix import tags
from protocol.fix.message import FixMessage

_DISPLAYS = {
    SLID: "slid: it ranks at this price, and is shown a tick away",
    MIDPOINT_DISPLAY: "a fixed midpoint, which is hidden",
}
_LIQUIDITY = {
    "J": "added, from an order that is not shown at this price",
    "u": "added, from the reserve",
    "k": "added, at the midpoint",
    "m": "removed, at the midpoint",
    "X": "filled at another venue",
}
_CANCELS = {
    "D": "another venue's quote, a price band or the short-sale test is in its way",
    "Z": "by the venue: its peg's quote moved or went, or for a disconnect or a risk limit",
    "K": "the next price was beyond its collar",
    "X": "the opening cross failed its price tests",
    "Q": "self-trade prevention",
}


def meaning_of(reply: object) -> str:
    """Empty if there is nothing to add."""
    match reply:
        case FixMessage():
            return _meaning_of_report(reply)
        case ouch42.Accepted() | ouch42.Replaced() | ouch50.Accepted() | ouch50.Replaced():
            return _DISPLAYS.get(reply.display, "")
        case ouch42.PriorityUpdate() | ouch50.PriorityUpdate():
            moved = "it has a new place in the queue"
            return f"{moved}; {_DISPLAYS[SLID]}" if reply.display == SLID else moved
        case ouch50.Restated() if reply.reason == "R":
            return "a new slice of the reserve is shown"
        case ouch42.Executed() | ouch50.Executed():
            return _LIQUIDITY.get(reply.liquidity, "")
        case ouch42.Canceled() | ouch50.Canceled():
            return _CANCELS.get(reply.reason, "")
    return ""


def _meaning_of_report(report: FixMessage) -> str:
    """The standard dialect's Text has its own words, and Nasdaq's only a letter."""
    if report[tags.EXEC_TYPE] in ("4", "D"):
        return _CANCELS.get(report[tags.TEXT] or "", "")
    return _LIQUIDITY.get(report[tags.LIQUIDITY_FLAG] or "", "")


def with_meaning(line: str, reply: object) -> str:
    return f"{line} ({meaning})" if (meaning := meaning_of(reply)) else line
