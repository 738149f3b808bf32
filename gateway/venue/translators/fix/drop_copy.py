"""A read-only copy of some MPIDs' fills and cancels, from all of their ports."""

from engine.events import Prevention
from engine.order import Order
from engine.terms import CancelReason, Liquidity
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.fix.reports import FixReports, Summary
from protocol.fix.values import safe_text


class DropCopyTranslator(FixReports):
    def handle(self, message: dict[int, bytes]) -> None:
        self.business_reject(message, b"3", b"this port is a read-only drop copy")

    def summary_of(self, order: Order) -> Summary:
        summary = super().summary_of(order)
        summary.client_id = safe_text(order.token.rstrip(b" "))  # an OUCH token may hold SOH
        return summary

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if self._covers(order.stamp.mpid):
            super().executed(order, shares, price, liquidity, match)

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        if self._covers(order.stamp.mpid):
            super().canceled(order, shares, reason)

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        if self._covers(order.stamp.mpid):
            super().prevented(order, shares, prevention)

    def modified(self, order: Order, change: int) -> None:
        if change < 0:
            self.canceled(order, -change, CancelReason.USER)

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        if self._covers(self.state.stamps[party.stamp].mpid):
            self.report_break(trade, party, None if order is None else self.summary_of(order))

    def _covers(self, mpid: str) -> bool:
        return self.port.configured and mpid in self.port.settings.drop_copy
