"""One firm's day, fit to send to it.

A row is made only of that firm's own order and of our fixed words. Nothing is taken from the other
side of a trade, from the config, or from what an operator wrote.
"""

from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path

from engine.state.order import Order
from engine.state.terms import CancelReason, Liquidity, RejectReason
from gateway.audit.describe import CANCEL_REASONS, describe_terms, price_of
from gateway.audit.matches import MatchReader, Prevented
from gateway.journal.day import read_batches
from gateway.text import Row, token_text
from gateway.venue.record import facts
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import BreakTrade
from gateway.venue.translators.codes import REJECTS
from gateway.venue.translators.labels import LABEL_COLUMNS
from protocol.prices import format_dollars

STATEMENT_COLUMNS = [
    *("time", "event", "mpid", "port", "token", *LABEL_COLUMNS, "symbol", "side"),
    *("shares", "price", "open", "match", "previous_client_id", "detail"),
]


def _words(name: str) -> str:
    return name.lower().replace("_", " ")


class _StatementReader(MatchReader):
    def __init__(self, mpid: str) -> None:
        super().__init__()
        self.mpid = mpid
        self.rows: list[tuple[int, Row]] = []  # of this batch, each with its time

    def rows_in(self, batch: Batch) -> Iterator[Row]:
        self.rows = []
        self.read(batch)
        for now, command in batch.asked:
            if isinstance(command, BreakTrade):
                self._add_break(now, command)
        for _, row in sorted(self.rows, key=itemgetter(0)):
            yield dict.fromkeys(STATEMENT_COLUMNS) | row

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        if order.stamp.mpid != self.mpid:  # a reject for a wrong MPID has that of its port
            return
        price = None if order.ref and order.is_a_market_order() else price_of(order)
        if kind == facts.REJECTED:
            reason = RejectReason(detail)
            unknown = {"side": None} if reason is RejectReason.SIDE else {}
            self._add("reject", order, order.open, price, REJECTS[reason].sentence, **unknown)
            return
        event, more = "order", {}
        if kind != facts.ACCEPTED:
            before = self.orders[detail if kind == facts.REPLACED else order.ref]
            if before.token != order.token:
                event = "replace"
                more["previous_client_id"] = self.names_of(before)["client_id"]
            elif (before.open, before.side) != (order.open, order.side):
                event = "modify"
            else:
                return  # the venue has moved it
        terms = describe_terms(order).partition(", ")[2]  # those that have no column
        self._add(event, order, order.open, price, terms, open=order.open, **more)

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        self._add(
            "fill", order, shares, price, _words(liquidity.name), open=order.open, match=match
        )

    def on_canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        self._add("cancel", order, shares, None, CANCEL_REASONS[reason], open=order.open)

    def on_prevention(self, prevented: Prevented) -> None:
        for role, order in ("incoming", prevented.incoming), ("resting", prevented.resting):
            self._add("prevention", order, prevented.shares, prevented.price, f"it was {role}")

    def on_prevented(
        self, order: Order, shares: int, prevented: int, price: int, incoming: int, resting: int
    ) -> None:
        super().on_prevented(order, shares, prevented, price, incoming, resting)
        self._add("cancel", order, shares, None, "by self-trade prevention", open=order.open)

    def _add(
        self, event: str, order: Order, shares: int, price: int | None, detail: str, **more: object
    ) -> None:
        if order.stamp.mpid == self.mpid:
            dollars = None if price is None else format_dollars(price)
            row = {"event": event, "shares": shares, "price": dollars, "detail": detail}
            self.rows.append((self.state.clock.now, self.names_of(order) | row | more))

    def _add_break(self, now: int, trade: BreakTrade) -> None:
        so_far = self.state.as_corrected(trade.match, trade.shares, trade.price)
        shares, price = trade.corrected_to() or so_far
        for party in trade.parties:
            if self.state.stamps[party.stamp].mpid == self.mpid:
                labels = self.venue.translators[party.port_number].labels_in(
                    party.token, party.echo
                )
                row = {
                    "time": self.time(now),
                    "event": "correction" if trade.corrected_to() else "break",
                    "mpid": self.mpid,
                    "port": self.venue.ports[party.port_number].name,
                    "token": token_text(party.token),
                    "symbol": trade.symbol,
                    "side": party.side.name.lower(),
                    "shares": shares,
                    "price": format_dollars(price),
                    "match": trade.match,
                    "detail": _words(trade.reason.name),
                }
                self.rows.append((now, row | labels.row()))


def statement_of(day: Path, mpid: str) -> Iterator[Row]:
    with _StatementReader(mpid) as reader:
        for batch in read_batches(day):
            yield from reader.rows_in(batch)
