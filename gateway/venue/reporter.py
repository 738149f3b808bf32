"""Hands each of the engine's events to the ledger and to the port that owns the order."""

from engine.events import Listener, Prevention
from engine.order import Order
from engine.terms import CancelReason, Liquidity, RejectReason
from gateway.venue import ledger
from gateway.venue.hours import Clock
from gateway.venue.ledger import Ledger
from gateway.venue.port import Port
from gateway.venue.tally import Tally


class Reporter(Listener):
    def __init__(self, ports: list[Port], clock: Clock) -> None:
        self.ports = ports
        self.tally = Tally(clock)
        self.ledger = Ledger()

    def accepted(self, order: Order) -> None:
        self.ledger.image(ledger.ACCEPTED, order)
        self._owner(order).accepted(order)

    def rejected(self, order: Order, reason: RejectReason) -> None:
        self.ledger.image(ledger.REJECTED, order, int(reason))
        self.tally.rejected(order, reason)
        self._owner(order).rejected(order, reason)

    def replaced(self, order: Order, previous: Order) -> None:
        self.ledger.image(ledger.REPLACED, order, previous.ref)
        self._owner(order).replaced(order, previous)

    def modified(self, order: Order, change: int) -> None:
        self.ledger.image(ledger.REQUEUED if change > 0 else ledger.MODIFIED, order)
        self._owner(order).modified(order, change)

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        self.ledger.canceled(order, shares, reason)
        self._owner(order).canceled(order, shares, reason)

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        self.ledger.executed(order, shares, price, liquidity, match)
        self.tally.executed(order, shares, price, liquidity, match)
        self._owner(order).executed(order, shares, price, liquidity, match)

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        self.ledger.prevented(order, shares, prevention)
        self.tally.prevented(order, shares, prevention)
        self._owner(order).prevented(order, shares, prevention)

    def _owner(self, order: Order) -> Port:
        return self.ports[order.account.number]
