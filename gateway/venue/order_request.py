"""A new order or a replacement, in the one form into which every protocol is decoded."""

from mypy_extensions import mypyc_attr

from engine.aiq import Method
from engine.order import Security
from engine.rare_terms import RareTerms
from engine.terms import Display, RejectReason, Route, Side, TimeInForce


class AiqChoice:
    """The anti-internalization that an order asks for itself. None leaves that part to its port."""

    def __init__(self, method: Method | None, organization_wide: bool, group: str | None) -> None:
        self.method = method
        self.organization_wide = organization_wide  # counts only with a method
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
        self.route: Route | None = None  # None for the port's own
        self.aiq: AiqChoice | None = None
        self.rare: RareTerms | None = None
        self.echo = b""
        self.fault: RejectReason | None = None  # a field that could not be decoded
        # An OUCH 5.0 option that we do not take. Its translator remembers which, for the reply.
        self.has_bad_option = False
