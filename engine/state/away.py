"""Other venues, their protected quotes, and the sweeps that are out at them."""

from engine.state.order import Order
from engine.state.terms import MAX_SHARES, CancelReason, Route, Side


class Quote:
    """A protected quote. `venue` is empty for our own."""

    def __init__(self, venue: str, price: int, shares: int) -> None:
        self.venue = venue
        self.price = price
        self.shares = shares


class AwayVenue:
    def __init__(self, name: str) -> None:
        self.name = name
        self.epoch = 0  # counts the times that our link to it has lost track of its session
        self.bids: dict[str, Quote] = {}
        self.offers: dict[str, Quote] = {}

    def quote_facing(self, order: Order) -> Quote | None:
        return (self.offers if order.side is Side.BUY else self.bids).get(order.security.symbol)


class Leg:
    def __init__(self, number: int, venue: str, epoch: int, price: int, shares: int) -> None:
        self.number = number
        self.venue = venue
        self.epoch = epoch
        self.price = price
        self.shares = shares
        self.filled = 0
        self.returned = 0
        self.remark = ""  # why shares came back
        self.failed = False  # they came back for another reason than that the quote was gone

    @property
    def out(self) -> int:
        return self.shares - self.filled - self.returned


class Sweep:
    def __init__(self, order: Order, route: Route, targets: list[Quote]) -> None:
        self.order = order
        self.route = route
        self.targets = targets
        self.legs: list[Leg] = []
        # A cancel that waits for the legs:
        self.cancel_to = MAX_SHARES
        self.cancel_reason = CancelReason.USER
        self.modify_to: tuple[Side, int] | None = None  # a Modify that waits: its side and size
        self.filling: Leg | None = None  # while its fill is being reported

    def is_out(self) -> bool:
        return any(leg.out for leg in self.legs)

    def cleared(self) -> set[tuple[str, int]]:
        """The quotes that the legs have taken whole or found gone: each one's venue and price."""
        sizes = {(target.venue, target.price): target.shares for target in self.targets}
        return {
            (leg.venue, leg.price)
            for leg in self.legs
            if not leg.failed and (leg.returned or leg.shares == sizes[leg.venue, leg.price])
        }
