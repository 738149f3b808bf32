"""What the engine reports."""

from engine.aiq import Method
from engine.order import Order
from engine.terms import CancelReason, Liquidity, RejectReason


class Listener:
    """Hears each event as it happens, with the order's totals already updated.

    An order is still in its level while its last event is reported. The defaults ignore the event.
    """

    def accepted(self, order: Order) -> None:
        """The order is live, and has not yet met the book."""

    def rejected(self, order: Order, reason: RejectReason) -> None:
        """A new order or a replacement was refused, and its token is used."""

    def replaced(self, order: Order, previous: Order) -> None:
        """`order` takes over the chain; with no open shares it is dead on arrival."""

    def modified(self, order: Order, change: int) -> None:
        """The side or size changed. A positive `change` sends the order to the back."""

    def rested(self, order: Order) -> None:
        """The order has joined the back of its level."""

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        """`shares` came off the order, which may stay open."""

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        """One side of a trade."""

    def prevented(self, order: Order, shares: int, prevention: "Prevention") -> None:
        """`shares` came off the order in place of a trade."""


class Prevention:
    """The trade that did not happen."""

    def __init__(self, incoming: Order, resting: Order) -> None:
        self.incoming = incoming
        self.resting = resting
        self.shares = min(incoming.open, resting.open)
        self.price = resting.price
        self.method: Method = incoming.stamp.method
