"""Anti-internalization (AIQ), also called self-trade prevention: Nasdaq Rule 4757(a)(4)."""

from enum import IntEnum


class Method(IntEnum):
    OFF = 0
    DECREMENT = 1
    CANCEL_OLDEST = 2
    CANCEL_NEWEST = 3
    CANCEL_BOTH = 4
    CANCEL_SMALLEST = 5


class Stamp:
    """An order's firm, group and AIQ method, fixed on arrival. Journals store its `number`."""

    def __init__(
        self,
        number: int,
        mpid: str,
        group: str,
        method: Method,
        organization: str = "",
        organization_wide: bool = False,
    ) -> None:
        self.number = number
        self.mpid = mpid
        self.mpid_bytes = mpid.encode()
        self.group = group
        self.method = method
        self.organization = organization
        self.organization_wide = organization_wide


def prevents(incoming: Stamp, resting: Stamp) -> bool:
    """The incoming order decides. With no group it acts firm-wide."""
    return (
        incoming.method is not Method.OFF
        and same_firm(incoming, resting)
        and (not incoming.group or incoming.group == resting.group)
    )


def same_firm(incoming: Stamp, resting: Stamp) -> bool:
    return incoming.mpid == resting.mpid or (
        incoming.organization_wide and incoming.organization == resting.organization != ""
    )


def losses(method: Method, incoming: int, resting: int) -> tuple[int, int]:
    """The shares that the incoming and the resting order lose in place of a trade."""
    if method is Method.DECREMENT:
        prevented = min(incoming, resting)
        return prevented, prevented
    if method is Method.CANCEL_OLDEST:
        return 0, resting
    if method is Method.CANCEL_NEWEST:
        return incoming, 0
    if method is Method.CANCEL_BOTH:
        return incoming, resting
    return (incoming if incoming <= resting else 0), (resting if resting <= incoming else 0)
