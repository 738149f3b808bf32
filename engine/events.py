"""What the engine reports."""

from engine.cross.participants import Crossing, Imbalance
from engine.state.aiq import Method
from engine.state.away import Leg, Sweep
from engine.state.order import Order, Security
from engine.state.symbol_state import SymbolState
from engine.state.terms import CancelReason, Cross, Liquidity, RejectReason


class EventHandler:
    """Hears each event as it happens, with the order's totals already updated.

    An order is still in its level while its last event is reported. The defaults ignore the event.
    Events are calls and not objects, so that they allocate nothing, and so that a handler sees the
    order just as it was at that moment.
    """

    def accepted(self, order: Order) -> None:
        """The order is live, and has not yet met the book."""

    def rejected(self, order: Order, reason: RejectReason) -> None:
        """A new order or a replacement was refused, and its token is used."""

    def repeated(self, order: Order) -> None:
        """A new order or a replacement was ignored, because its token had been used."""

    def replaced(self, order: Order, previous: Order) -> None:
        """`order` takes over the chain; with no open shares, it is already finished."""

    def modified(self, order: Order, change: int) -> None:
        """The side or size changed. After a positive `change` it meets the book anew."""

    def renaming(self, order: Order) -> None:
        """The order is about to take a new token, and keep its place. `modified` follows."""

    def restamped(self, order: Order) -> None:
        """It has a new stamp, from a Modify that waits for its legs."""

    def rested(self, order: Order) -> None:
        """The order has joined the back of its level."""

    def withdrawn(self, order: Order) -> None:
        """The order is about to leave its level, to be replaced or to go to the back."""

    def swept(self, sweep: Sweep) -> None:
        """A sweep has seen its targets, or its legs or what waits for them have changed."""

    def routed(self, sweep: Sweep, leg: Leg) -> None:
        """A leg is to be sent."""

    def returned(self, order: Order) -> None:
        """A sweep or a cross is over, and what is left of the order is about to meet the book."""

    def repriced(self, order: Order) -> None:
        """The venue has given the order a new price or place. It is about to meet the book."""

    def sliced(self, order: Order) -> None:
        """A resting reserve order has been split into parts, or its parts have changed."""

    def refilled(self, order: Order, part: Order) -> None:
        """A new slice of the order has joined the back of its level."""

    def part_executed(
        self, part: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        """It follows `executed`, and says which part of a reserve order traded."""

    def part_reduced(self, part: Order, shares: int) -> None:
        """The same, for shares that were lost in any other way."""

    def held(self, order: Order) -> None:
        """The order has begun to wait for a cross."""

    def cancel_pended(self, order: Order) -> None:
        """A cancel came too late, and will act after the cross."""

    def cancel_refused(self, order: Order) -> None:
        """A partial cancel came too late."""

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        """`shares` came off the order, which may stay open."""

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        """One side of a trade."""

    def prevented(self, order: Order, shares: int, prevention: "Prevention") -> None:
        """`shares` came off the order in place of a trade."""

    def state_changed(self, security: Security, before: SymbolState) -> None:
        """The symbol has a new `state`."""

    def second_changed(self, security: Security, second: int, trades: int, total: int) -> None:
        """That second's trades count towards the bands, with that total of prices. Or, with no
        `trades`, they are too old to."""

    def imbalance(self, security: Security, cross: Cross, imbalance: Imbalance) -> None:
        """How a coming cross stands."""

    def priced(self, crossing: Crossing, is_postponed: bool) -> None:
        """A cross that has orders has found its price. Its fills come next."""

    def crossed(self, security: Security, cross: Cross, shares: int, price: int) -> None:
        """A cross's fills are over."""


class Prevention:
    """The trade that did not happen."""

    def __init__(
        self, incoming: Order, resting: Order, shares: int, added: Liquidity, removed: Liquidity
    ) -> None:
        self.incoming = incoming
        self.resting = resting
        self.shares = shares
        self.price = resting.price
        self.method: Method = incoming.stamp.method
        self._added = added
        self._removed = removed

    def forgone_liquidity(self, order: Order) -> Liquidity:
        return self._added if order is self.resting else self._removed
