"""What every protocol's translator has in common."""

from typing import Final

from librt.strings import BytesWriter

from engine.events import EventHandler
from engine.state.order import Order, Security
from engine.state.terms import Liquidity, Phase, RejectReason
from gateway.text import quoted
from gateway.venue.order_entry import OrderEntry
from gateway.venue.record.batch import Said
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.record.notes import Note
from gateway.venue.translators.codes import LIQUIDITY_CODES, PRE_MARKET_LIQUIDITY_CODES, REJECTS
from gateway.venue.translators.labels import Labels
from gateway.venue.translators.mistakes import AsSent, explain

_NO_SUCH_ORDER: Final = "no order of this port has had that name today"


class Translator(EventHandler):
    """The pure half of a port's session: it decodes requests for `entry`, and encodes events."""

    def __init__(self, entry: OrderEntry, active: list["Translator"]) -> None:
        self.entry = entry
        self.port = entry.port
        self.orders = entry.port.account.orders
        self.state = entry.port.state
        self.clock = entry.port.state.clock
        self._outbox = BytesWriter()
        self._said = 0
        self._is_active = False
        self._active = active  # the translators that have something to put in this batch
        self.begin()

    def begin(self) -> None:
        """Set up the translator's own state."""

    def memory(self) -> Note | None:
        """The translator's state that must survive a restart."""
        return None

    def recall(self, memory: Note) -> None:
        """Take back what `memory` gave."""

    def restarted(self) -> None:
        """A process has taken the day over, with the orders that the journal gave it."""

    def configure(self) -> None:
        """The port's settings, or the venue's, may have changed."""

    def receive(self, message: bytes) -> None:
        """Take one message that has passed its protocol's checks of type and length."""

    def as_sent(self) -> AsSent:
        """The request that is being handled."""
        raise NotImplementedError

    def reject_codes(self, reason: RejectReason, order: Order) -> tuple[bytes, int]:
        """The letter and the number that stand for it, of which a protocol may use only one."""
        if reason is not RejectReason.ON_DEMAND or order.chain:  # only a new order's are chosen
            return self.usual_codes(reason)
        chosen = self.port.account.chosen_reject
        letter, number = self.usual_codes(chosen.like)
        return chosen.letter or letter, number if chosen.number is None else chosen.number

    def usual_codes(self, reason: RejectReason) -> tuple[bytes, int]:
        return REJECTS[reason].letter, REJECTS[reason].number

    def flag_of(self, liquidity: Liquidity, past: BreakTrade | None = None) -> bytes:
        """In a trade that is happening now, or else in the `past` one."""
        if self.port.follows_nasdaq and (
            self.state.market.phase is Phase.PRE_MARKET if past is None else past.was_pre_market
        ):
            return PRE_MARKET_LIQUIDITY_CODES[liquidity]
        return LIQUIDITY_CODES[liquidity]

    def labels_in(self, token: bytes, echo: bytes) -> Labels:
        """Those of one of its orders."""
        return Labels(token, b"A", b"")

    def market_opened(self) -> None:
        """System hours have begun."""

    def opening_called_off(self) -> None:
        """A reload has taken the schedule away before its system hours began."""

    def phase_changed(self, before: Phase) -> None:
        """The market has a new `phase`."""

    def short_sale_test_changed(self, security: Security) -> None:
        """Only for a port that `watches`, when a reload has turned it on or off."""

    def security_changed(self, security: Security, is_new: bool) -> None:
        """Only for a port that `watches`: a symbol was listed, delisted, halted or resumed."""

    def day_began(self) -> None:
        """The day has begun, or the port has just been added to it."""

    def day_ended(self) -> None:
        """The day has ended, and the port's orders have been cancelled."""

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        """A trade is broken, or corrected. `order` is its chain's open order, if it has one."""

    def say(self, message: bytes) -> BytesWriter:
        """A whole message, or the start of one whose other fields the caller then writes.

        Once compiled, that is several times as quick as `struct`, so the common messages do it.
        tests/gateway/test_native_writers.py holds each equal to its declared layout.
        """
        self.mark_active()
        self._said += 1
        self._outbox.write(message)
        return self._outbox

    def mark_active(self) -> None:
        if not self._is_active:
            self._is_active = True
            self._active.append(self)

    def drain(self) -> Said:
        memory = self.memory()
        if memory is not None:
            self.state.write(memory)
        said = Said(self.port.number, self._said, self._outbox.getvalue())
        self._outbox, self._said, self._is_active = BytesWriter(), 0, False
        return said

    def has_crosses(self) -> bool:
        """If not, an order that asks for one is rejected as for any term that is not offered.

        The engine would take it, since a plain market skips the checks by the clock. It is refused
        before its other terms are checked, and stored days have the codes that this gives.
        """
        return not self.state.market.is_plain

    def security_named(self, wire_symbol: bytes) -> Security:
        return self.state.by_wire_symbol.get(wire_symbol) or self.state.market.unlisted

    def explain_reject(self, reason: RejectReason, order: Order | None = None) -> None:
        self._explain_flaw("rejected", "was rejected", reason, order)

    def explain_ignoring(self, reason: RejectReason, order: Order) -> None:
        self._explain_flaw("ignored", "was ignored", reason, order)

    def explain_invalid_replace(self, reason: RejectReason, order: Order) -> None:
        self._explain_flaw("rejected", "was invalid, which cancels the order", reason, order)

    def ignore(self, why: str) -> None:
        self.port.complain("ignored", f"{self.as_sent().name} was ignored: {why}")

    def ignore_unknown(self, request: str, token: bytes) -> None:
        """It does not decode the request, since cancels that come too late are common."""
        why = "that order is no longer open" if self.port.has_used(token) else _NO_SUCH_ORDER
        self.port.complain(
            "ignored", f"{request} for {quoted(token.rstrip(b' '))} was ignored: {why}"
        )

    def cancel_down_to(self, order: Order, total: int) -> None:
        if total and total >= (size := self.entry.total_of(order)):
            self.ignore(
                f"its {total} shares are the size to keep, and the order has {size}; 0 cancels all"
            )
        elif self.port.account.takes_refusal():
            self.cancel_refused(order)
            self.explain_reject(RejectReason.ON_DEMAND, order)
            return
        elif self.entry.is_locked(order):
            self._explain_late_cancel(order, total)
        self.entry.cancel(order, total)

    def _explain_late_cancel(self, order: Order, total: int) -> None:
        waiting = order.waiting()
        if waiting is not None and (
            waiting.has_refused_a_cancel if total else waiting.cancel is not None
        ):
            self.explain_ignoring(RejectReason.LOCKED, order)
        elif total:
            self.explain_reject(RejectReason.LOCKED, order)

    def _explain_flaw(
        self, kind: str, outcome: str, reason: RejectReason, order: Order | None
    ) -> None:
        sent = self.as_sent()
        if order is not None:  # a change leaves out what its order has
            sent.symbol = sent.symbol or order.security.symbol
            sent.firm = sent.firm or order.stamp.mpid
        self.port.complain(
            kind, f"{sent.name} {outcome}: {explain(reason, sent, self.port, order)}"
        )
