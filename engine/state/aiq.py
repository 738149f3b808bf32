"""Anti-internalization (AIQ), also called self-trade prevention: Nasdaq Rule 4757(a)(4)."""

from enum import IntEnum
from unicodedata import category, normalize

from engine.state.firm import NO_FIRM


class Method(IntEnum):
    OFF = 0
    DECREMENT = 1
    CANCEL_OLDEST = 2
    CANCEL_NEWEST = 3
    CANCEL_BOTH = 4
    CANCEL_SMALLEST = 5
    DECREMENT_NO_DETAILS = 6
    USE_REMOVER = 7


class AiqLevel(IntEnum):
    MPID = 0
    ORGANIZATION = 1
    AFFILIATE = 2
    ANY = 3


def prevents(incoming: "Stamp", resting: "Stamp") -> bool:
    """The incoming order's method applies. With no group, it acts on all groups."""
    return (
        incoming.acts
        and share_an_owner(incoming, resting, level_in_force(incoming, resting))
        and (not incoming.group or incoming.group == resting.group)
    )


def level_in_force(incoming: "Stamp", resting: "Stamp") -> AiqLevel | None:
    """By the 2013 rule, the incoming order decides. Since 2024, the two must agree."""
    if not incoming.by_2024_rule:
        return incoming.level
    if resting.method is Method.OFF:
        return None
    if incoming.level is AiqLevel.ANY:
        return resting.level
    agrees = resting.level is incoming.level or resting.level is AiqLevel.ANY
    return incoming.level if agrees else None


def share_an_owner(one: "Stamp", other: "Stamp", level: AiqLevel | None) -> bool:
    if level is None or level is AiqLevel.MPID:
        return level is not None and one.mpid == other.mpid
    return (
        one.mpid == other.mpid
        or (
            level is not AiqLevel.AFFILIATE and one.organization_key == other.organization_key != ""
        )
        or (level is not AiqLevel.ORGANIZATION and one.affiliate_key == other.affiliate_key != "")
    )


def owner_key(name: str) -> str:
    """The same for names that differ only by case, spacing, Unicode form or invisible marks."""
    folded = normalize("NFKC", normalize("NFKD", name).casefold())
    return "".join([c for c in folded if not c.isspace() and category(c) != "Cf"]) or name


def losses(method: Method, incoming: int, resting: int, met: int) -> tuple[int, int]:
    """The shares that the incoming and the resting order lose in place of a trade for `met`."""
    if method is Method.DECREMENT or method is Method.DECREMENT_NO_DETAILS:
        return met, met
    if method is Method.CANCEL_OLDEST:
        return 0, resting
    if method is Method.CANCEL_NEWEST:
        return incoming, 0
    if method is Method.CANCEL_BOTH:
        return incoming, resting
    return (incoming if incoming <= resting else 0), (resting if resting <= incoming else 0)


class Stamp:
    """An order's owners and AIQ terms, fixed on arrival. Journals store its `number`."""

    def __init__(
        self,
        number: int,
        mpid: str,
        group: str,
        method: Method,
        organization: str = "",
        level: AiqLevel = AiqLevel.MPID,
        affiliate: str = "",
        by_2024_rule: bool = False,
    ) -> None:
        self.number = number
        self.mpid = mpid
        self.mpid_bytes = mpid.encode()
        self.firm = NO_FIRM
        self.group = group
        self.method = method
        self.acts = method is not Method.OFF and method is not Method.USE_REMOVER  # when incoming
        self.organization = organization  # as it was spelled, for people
        self.organization_key = organization and owner_key(organization)
        self.level = level
        self.affiliate = affiliate
        self.affiliate_key = affiliate and owner_key(affiliate)
        self.by_2024_rule = by_2024_rule
        self.owners = f"{mpid} {self.organization_key} {self.affiliate_key}"

    def owner_at(self, level: AiqLevel) -> str:
        """That owner's key; empty if its firm has none."""
        if level is AiqLevel.ORGANIZATION:
            return self.organization_key
        return self.affiliate_key if level is AiqLevel.AFFILIATE else self.mpid

    def terms(self) -> object:
        """Equal for two stamps that the rule cannot tell apart."""
        owners = self.mpid, self.organization_key, self.affiliate_key
        return owners, self.group, self.method, self.level, self.by_2024_rule
