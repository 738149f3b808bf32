"""Hands each of the engine's events to the journal, the order's port, and the ports that watch."""

from engine.cross.participants import Crossing, Imbalance
from engine.events import EventHandler, Prevention
from engine.state.away import Leg, Sweep
from engine.state.order import Order, Security
from engine.state.symbol_state import SymbolState
from engine.state.terms import CancelReason, Cross, Liquidity, RejectReason
from gateway.venue.record import facts
from gateway.venue.record.notes import SymbolNote, TradesInASecond
from gateway.venue.record.tagged_facts import Priced
from gateway.venue.state import State
from gateway.venue.tally import Tally
from gateway.venue.translators.translator import Translator


class Reporter(EventHandler):
    def __init__(self, state: State) -> None:
        self.translators: list[Translator] = []  # by port number
        self.watchers: list[Translator] = []
        self.state = state
        self.facts = state.facts
        self.tally = Tally(state.clock)
        self.changes = 0  # how many times an order was accepted, replaced, modified or cancelled
        self.new_legs: list[tuple[Sweep, Leg]] = []  # for the router to send, once they are durable

    def accepted(self, order: Order) -> None:
        self.changes += 1
        self.facts.new_order(order)
        self.state.note_new_order(order)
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

    def restamped(self, order: Order) -> None:
        self.facts.image(facts.MODIFIED, order)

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

    def repriced(self, order: Order) -> None:
        self.facts.image(facts.REQUEUED, order)
        self._owner(order).repriced(order)

    def sliced(self, order: Order) -> None:
        self.facts.sliced(order)

    def refilled(self, order: Order, part: Order) -> None:
        self._owner(order).refilled(order, part)
        for watcher in self.watchers:
            watcher.refilled(order, part)

    def part_executed(
        self, part: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        for watcher in self.watchers:
            watcher.part_executed(part, shares, price, liquidity, match)

    def part_reduced(self, part: Order, shares: int) -> None:
        for watcher in self.watchers:
            watcher.part_reduced(part, shares)

    def held(self, order: Order) -> None:
        for watcher in self.watchers:
            watcher.held(order)

    def cancel_pended(self, order: Order) -> None:
        self.changes += 1
        self.facts.image(facts.MODIFIED, order)
        self._owner(order).cancel_pended(order)

    def cancel_refused(self, order: Order) -> None:
        self.facts.image(facts.MODIFIED, order)
        self._owner(order).cancel_refused(order)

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
        if liquidity is Liquidity.ROUTED and (leg := self.state.market.sweeps[order.ref].filling):
            self.tally.recent_trades.place_of(match).venue = leg.venue
        self._owner(order).executed(order, shares, price, liquidity, match)
        for watcher in self.watchers:
            watcher.executed(order, shares, price, liquidity, match)

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        self.facts.prevented(order, shares, prevention)
        self.tally.prevented(order, shares, prevention)
        self._owner(order).prevented(order, shares, prevention)
        for watcher in self.watchers:
            watcher.prevented(order, shares, prevention)

    def state_changed(self, security: Security, before: SymbolState) -> None:
        self.state.write(SymbolNote(security.symbol, security.state))
        for watcher in self.watchers:
            watcher.state_changed(security, before)

    def second_changed(self, security: Security, second: int, trades: int, total: int) -> None:
        note = TradesInASecond(security.symbol, second, trades, total)
        kept = self.state.notes.get(note.key)
        if trades:
            self.state.write(note)
        elif isinstance(kept, TradesInASecond) and kept.second == second:
            del self.state.notes[note.key]

    def imbalance(self, security: Security, cross: Cross, imbalance: Imbalance) -> None:
        self.tally.imbalance(security, cross, imbalance)
        for watcher in self.watchers:
            watcher.imbalance(security, cross, imbalance)

    def priced(self, crossing: Crossing, is_postponed: bool) -> None:
        self.facts.tagged(_fact_of(crossing, is_postponed))

    def crossed(self, security: Security, cross: Cross, shares: int, price: int) -> None:
        for watcher in self.watchers:
            watcher.crossed(security, cross, shares, price)

    def _owner(self, order: Order) -> Translator:
        return self.translators[order.account.number]


def _fact_of(crossing: Crossing, is_postponed: bool) -> Priced:
    outcome, within, quotes = crossing.outcome, crossing.range, crossing.quotes
    number, collars = crossing.security.number, crossing.security.state.collars
    if outcome is None or within is None:
        return Priced(number, crossing.cross, is_postponed)
    return Priced(
        number,
        crossing.cross,
        is_postponed,
        price=outcome.price,
        shares=outcome.shares,
        imbalance=outcome.imbalance(),
        deciding_step=outcome.deciding_step,
        leaves_a_market_order=outcome.leaves_a_market_order_short(),
        low=within.low,
        high=within.high,
        midpoint=within.midpoint,
        bid=quotes.bid,
        offer=quotes.offer,
        lowest_short=quotes.lowest_short,
        collars=None if collars is None else (collars.lower, collars.upper),
    )
