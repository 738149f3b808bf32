"""Reserve orders, which show a slice at a time and hide the rest: Nasdaq Rule 4703(h)."""

from engine.events import EventHandler
from engine.state.market import Market
from engine.state.order import Order, by_priority
from engine.state.terms import MAX_SHARES, RejectReason


class Reserves:
    def __init__(self, market: Market, events: EventHandler) -> None:
        self.market = market
        self.events = events
        self.depleted: list[Order] = []  # they get a new slice when the incoming order is done

    def split(self, order: Order) -> None:
        """It has just come to rest, with no parts yet."""
        shown = min(order.open, order.max_floor())
        self.market.add_slice(order, order.priority, shown)
        self.market.set_hidden(order, order.open - shown)
        self.events.sliced(order)

    def note_use_of(self, part: Order) -> None:
        """A part has lost shares to an incoming order or a cross, and that has been reported."""
        order = part.whole()
        self.market.progress.step()
        if not part.open:
            self.market.drop_part(part)
        if order.open:
            self.events.sliced(order)
            if _needs_a_slice(order):
                self.depleted.append(order)
                self.market.review_next(order.security)

    def reduce(self, order: Order, shares: int) -> None:
        """The reserve goes first, and then the newest slice."""
        for part in reversed(order.parts()):
            if lost := min(shares, part.open):
                shares -= lost
                self.market.resize(part, part.open - lost)
                self.events.part_reduced(part, lost)
                if not part.open:
                    self.market.drop_part(part)
        if order.open:
            self.events.sliced(order)

    def take_depleted(self) -> list[Order]:
        depleted, self.depleted = by_priority(list(set(self.depleted))), []
        return [order for order in depleted if _needs_a_slice(order)]

    def add_slice(self, order: Order) -> None:
        """It joins the back of the queue. An odd lot that is left keeps its place."""
        hidden = order.hidden_in_reserve()
        shares = min(hidden, order.max_floor())
        part = self.market.add_slice(order, self.market.next_ref(), shares)
        self.market.set_hidden(order, hidden - shares)
        self.market.touch(order.security)
        self.events.sliced(order)
        self.events.refilled(order, part)


def _needs_a_slice(order: Order) -> bool:
    hidden = order.hidden_in_reserve()
    return hidden > 0 and order.open - hidden < order.security.round_lot


def in_round_lots(max_floor: int, round_lot: int) -> int:
    """One that is too small is left as it is, to be rejected."""
    return max_floor - max_floor % round_lot if round_lot <= max_floor <= MAX_SHARES else max_floor


def flaw_in_max_floor(order: Order) -> RejectReason | None:
    is_valid = not order.max_floor() or order.security.round_lot <= order.max_floor() <= MAX_SHARES
    return None if is_valid else RejectReason.MAX_FLOOR
