"""A new order or a replacement, in the one form into which every protocol is decoded."""

from msgspec.structs import replace
from mypy_extensions import mypyc_attr

from engine.state.aiq import AiqLevel, Method
from engine.state.extra_terms import NO_EXTRA_TERMS, ExtraTerms
from engine.state.order import Order, Security
from engine.state.terms import Cross, Display, Peg, RejectReason, Route, Side, TimeInForce


class AiqChoice:
    """The anti-internalization that an order asks for itself. None leaves that part to its port."""

    def __init__(self, method: Method | None, level: AiqLevel, group: str | None) -> None:
        self.method = method
        self.level = level  # counts only with a method
        self.group = group


@mypyc_attr(acyclic=True)
class OrderRequest:
    """What the client asked for. Nothing in it has been checked against the venue's rules yet."""

    def __init__(
        self, token: bytes, security: Security, side: Side | None, shares: int, price: int
    ) -> None:
        self.token = token
        self.security = security
        self.side = side  # None if the message names no side that exists
        self.shares = shares  # over the whole chain, for a replacement
        self.price = price
        self.firm = b""  # the MPID as written; blank for the port's own
        self.time_in_force = TimeInForce.DAY
        self.expires_at = 0
        self.display = Display.ANONYMOUS
        self.min_quantity = 0
        self.fill_or_kill = False
        self.post_only = False
        self.iso = False
        self.at_market = False
        self.route: Route | None = None  # None for the port's own, or the replaced order's
        self.keeps_reserve = False  # a replacement shows as many shares at a time as its order
        self.aiq: AiqChoice | None = None
        self.extra: ExtraTerms | None = None
        self.echo = b""
        self.flaw: RejectReason | None = None  # a field that could not be decoded
        # An OUCH 5.0 option that we do not take. Its translator remembers which, for the reply.
        self.has_bad_option = False

    def cross(self) -> Cross:
        return Cross.NONE if self.extra is None else self.extra.cross

    def ask_for_cross(self, cross: Cross, by_lifetime: bool = False) -> None:
        self.extra = replace(
            self.extra or NO_EXTRA_TERMS, cross=cross, cross_by_lifetime=by_lifetime
        )

    def ask_for_imbalance_only(self) -> None:
        self.extra = replace(self.extra or NO_EXTRA_TERMS, imbalance_only=True)

    def peg(self) -> Peg:
        return Peg.NONE if self.extra is None else self.extra.peg

    def ask_for_peg(self, peg: Peg, has_no_limit: bool = False) -> None:
        if peg is not Peg.NONE:
            self.extra = replace(self.extra or NO_EXTRA_TERMS, peg=peg, has_no_limit=has_no_limit)

    def ask_for(self, field: str, value: int) -> None:
        """`field` is one of `ExtraTerms`."""
        self.extra = replace(self.extra or NO_EXTRA_TERMS, **{field: value})

    def ask_for_the_market_price(self) -> None:
        """By a price that stands for it, which the replies then repeat."""
        self.extra = replace(self.extra or NO_EXTRA_TERMS, entered_price=self.price)
        self.at_market = True

    def inherit_cross(self, previous: Order) -> None:
        """A replacement is for the same cross."""
        extra = previous.extra
        if extra is not None and previous.asked_cross() is not Cross.NONE:
            self.ask_for_cross(extra.cross, extra.cross_by_lifetime)
            if extra.imbalance_only:
                self.ask_for_imbalance_only()
