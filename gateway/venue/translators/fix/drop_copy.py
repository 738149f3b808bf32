"""A read-only copy of some MPIDs' fills and cancels, from all of their ports."""

from engine.events import Prevention
from engine.state.order import Order
from engine.state.terms import CancelReason, Liquidity
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.fix.reports import FixReports
from gateway.venue.translators.fix.summary import REPLACED, Summary
from gateway.venue.translators.translator import Translator
from protocol.fix.frame import Frame
from protocol.fix.values import safe_text


class DropCopyTranslator(FixReports):
    """It says nothing of a chain until that first trades or loses shares. From then on it reports
    every change, so that its last word on an order stays true."""

    def begin(self) -> None:
        super().begin()
        self.owners: list[Translator] = []  # every port's, by number
        self._original = b""  # the OrigClOrdID field, while a replace is being reported

    def handle(self, message: Frame) -> None:
        self.business_reject(message, b"3", b"this port is a read-only drop copy")

    def summary_of(self, order: Order) -> Summary:
        summary = super().summary_of(order)
        return self._labelled(summary, order.account.number, order.token, order.echo)

    def summary_of_finished(self, trade: BreakTrade, party: Party) -> Summary:
        summary, echo = super().summary_of_finished(trade, party), party.last_echo or party.echo
        return self._labelled(summary, party.port_number, party.last_token, echo)

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if self._covers(order.stamp.mpid):
            super().executed(order, shares, price, liquidity, match)

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        if self._covers(order.stamp.mpid):
            super().canceled(order, shares, reason)
            if order.open and not self._has_reported(order):
                self.history.add_chain(self.summary_of(order))

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        if self._covers(order.stamp.mpid):
            super().prevented(order, shares, prevention)

    def renaming(self, order: Order) -> None:
        labels = self.owners[order.account.number].labels_in(order.token, order.echo)
        self._original = b"41=%b\x01" % _as_field(labels.client_id)

    def modified(self, order: Order, change: int) -> None:
        if change < 0 and (order.open or not self._original):
            self.canceled(order, -change, CancelReason.USER)
        elif self._covers(order.stamp.mpid) and self._has_reported(order):
            self.report(self.summary_of(order), REPLACED, self._original)
        self._original = b""

    def report_loss(self, order: Order, summary: Summary, shares: int, more: bytes) -> None:
        super().report_loss(order, summary, shares, self._original + more)

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        if self._covers(self.state.stamps[party.stamp].mpid):
            summary = self.summary_of(order) if order else self.summary_of_finished(trade, party)
            self.report_break(trade, party, summary)

    def _labelled(self, summary: Summary, port_number: int, token: bytes, echo: bytes) -> Summary:
        owner = self.owners[port_number]
        labels = owner.labels_in(token, echo)
        summary.header = b"50=%b\x01" % owner.port.name.encode()
        summary.client_id = _as_field(labels.client_id)
        if labels.client_id != token:
            summary.terms += b"198=%b\x01" % _as_field(token)
        if labels.account:
            summary.terms += b"1=%b\x01" % safe_text(labels.account)
        if self.is_42:
            summary.terms += b"47=%b\x01" % labels.capacity
        elif labels.capacity != b"O":  # FIX 4.4 has no "other"
            summary.terms += b"528=%b\x01" % labels.capacity
        return summary

    def _has_reported(self, order: Order) -> bool:
        return order.filled + order.decremented > 0 or self.history.has_chain(order.chain)

    def _covers(self, mpid: str) -> bool:
        return self.port.configured and mpid in self.port.settings.drop_copy


def _as_field(name: bytes) -> bytes:
    return safe_text(name.rstrip(b" "))  # an OUCH name may hold SOH
