"""Other venues, their protected quotes, and the sweeps that are out at them."""

from engine.state.order import Order, Quote, Security
from engine.state.terms import MAX_SHARES, CancelReason, Route, Side


class AwayVenue:
    def __init__(self, name: str) -> None:
        self.name = name
        self.epoch = 0  # counts the times that our link to it has lost track of its session
        self.bids: dict[str, Quote] = {}
        self.offers: dict[str, Quote] = {}

    def quote_of(self, security: Security, is_bid: bool) -> Quote | None:
        return (self.bids if is_bid else self.offers).get(security.symbol)

    def quote_facing(self, order: Order) -> Quote | None:
        """If the order has swept it, whatever is known to be behind it stands in."""
        quote = self.quote_of(order.security, order.side is not Side.BUY)
        swept = order.swept_quotes
        return quote if quote is None or swept is None else swept.get(quote, quote)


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
        self.next_quote: tuple[int, int] | None = None  # the price and shares behind that quote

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

    def note_swept_quotes(self, venues: list[AwayVenue]) -> None:
        """Those that the legs have taken whole or found gone, and that the feeds still show."""
        sizes = {(target.venue, target.price): target.shares for target in self.targets}
        cleared = {
            (leg.venue, leg.price): leg
            for leg in self.legs
            if not leg.failed and (leg.returned or leg.shares == sizes[leg.venue, leg.price])
        }
        self.order.swept_quotes = None
        swept: dict[Quote, Quote | None] = {}
        for venue in venues:
            shown = quote = venue.quote_facing(self.order)
            while shown and quote and quote.shares <= sizes.get((venue.name, quote.price), 0):
                leg = cleared.pop((venue.name, quote.price), None)
                if leg is None or leg.number <= quote.added_at:
                    break
                swept[shown] = quote = (
                    Quote(venue.name, *leg.next_quote) if leg.next_quote else None
                )
        self.order.swept_quotes = swept
