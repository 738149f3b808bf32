"""Hands each of the engine's events to the journal, the order's port, and the ports that watch."""

from engine.away import Leg, Sweep
from engine.events import EventHandler, Prevention
from engine.order import Order
from engine.terms import CancelReason, Liquidity, RejectReason
from gateway.venue.record import facts
from gateway.venue.state import State
from gateway.venue.tally import Tally
from gateway.venue.translators.translator import Translator


class Reporter(EventHandler):
    def __init__(self, state: State) -> None:
        self.translators: list[Translator] = []  # by port number
        self.watchers: list[Translator] = []
        self.facts = state.facts
        self.tally = Tally(state.clock)
        self.changes = 0  # how many times an order was accepted, replaced, modified or cancelled
        self.new_legs: list[tuple[Sweep, Leg]] = []  # for the router to send, once they are durable

    def accepted(self, order: Order) -> None:
        self.changes += 1
        self.facts.new_order(order)
        self._owner(order).accepted(order)

    def rejected(self, order: Order, reason: RejectReason) -> None:
        self.facts.image(facts.REJECTED, order, int(reason))
        self.tally.rejected(order, reason)
        self._owner(order).rejected(order, reason)

    def repeated(self, order: Order) -> None:
        self._owner(order).repeated(order)

    def replaced(self, order: Order, previous: Order) -> None:
        self.changes += 1
        self.facts.image(facts.REPLACED, order, previous.ref)
        self._owner(order).replaced(order, previous)
        for watcher in self.watchers:
            watcher.replaced(order, previous)

    def modified(self, order: Order, change: int) -> None:
        self.changes += 1
        self.facts.image(facts.REQUEUED if change > 0 else facts.MODIFIED, order)
        self._owner(order).modified(order, change)
        for watcher in self.watchers:
            watcher.modified(order, change)

    def renaming(self, order: Order) -> None:
        self._owner(order).renaming(order)
        for watcher in self.watchers:
            watcher.renaming(order)

    def rested(self, order: Order) -> None:
        for watcher in self.watchers:
            watcher.rested(order)

    def withdrawn(self, order: Order) -> None:
        for watcher in self.watchers:
            watcher.withdrawn(order)

    def swept(self, sweep: Sweep) -> None:
        self.facts.sweep(sweep)

    def routed(self, sweep: Sweep, leg: Leg) -> None:
        self.new_legs.append((sweep, leg))

    def returned(self, order: Order) -> None:
        self.facts.image(facts.REQUEUED, order)

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        self.changes += 1
        self.facts.canceled(order, shares, reason)
        self._owner(order).canceled(order, shares, reason)
        for watcher in self.watchers:
            watcher.canceled(order, shares, reason)

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        self.facts.executed(order, shares, price, liquidity, match)
        self.tally.executed(order, shares, price, liquidity, match)
        self._owner(order).executed(order, shares, price, liquidity, match)
        for watcher in self.watchers:
            watcher.executed(order, shares, price, liquidity, match)

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        self.facts.prevented(order, shares, prevention)
        self.tally.prevented(order, shares, prevention)
        self._owner(order).prevented(order, shares, prevention)
        for watcher in self.watchers:
            watcher.prevented(order, shares, prevention)

    def _owner(self, order: Order) -> Translator:
        return self.translators[order.account.number]
