"""What a FIX port remembers of its orders: earlier names, how they ended, unanswered cancels."""

from struct import Struct
from typing import Final

from librt.strings import BytesWriter, write_u32_le, write_u64_le

from engine.state.order import Order
from engine.state.terms import Route
from gateway.venue.port import Port
from gateway.venue.record.notes import CancelAwaitingACross
from gateway.venue.state import FINISHED_ORDER_BYTES
from gateway.venue.translators.fix.summary import CANCELED, REPLACED, Summary
from protocol.digits import digits
from protocol.fix.wire import SOH

# chain, symbol, side, status, shares, filled, notional
_STATE: Final = Struct("<Q8sccIIQ")
_PADDING: Final = [bytes(8 - size) for size in range(9)]  # of a symbol
# MPID, route
_ORIGIN: Final = Struct("<4sB29x")
assert _STATE.size == _ORIGIN.size == FINISHED_ORDER_BYTES

# An order's state is kept under its ClOrdID. Other keys start with SOH, which no ClOrdID can hold.
_BY_CANCEL_ID: Final = b"\x01"
_BY_CHAIN: Final = b"\x01\x01S"
_ORIGIN_BY_CHAIN: Final = b"\x01\x01O"


class History:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._newest_ids: dict[int, bytes] = {}  # by chain, for open orders that had another

    def index_open_orders(self) -> None:
        """After a restart. The first release did not mark which of them are replacements."""
        market = self._port.state.market
        for order in market.orders_of(self._port.account):
            self.renamed(order)
            market.progress.step()

    def add(self, client_id: bytes, summary: Summary) -> None:
        """The order has finished, or been replaced."""
        out = BytesWriter()
        write_u64_le(out, summary.chain)
        out.write(summary.symbol[:8])
        out.write(_PADDING[len(out) - 8])
        out.write(summary.side)
        out.write(summary.status)
        write_u32_le(out, summary.shares)
        write_u32_le(out, summary.filled)
        write_u64_le(out, summary.notional)
        self._keep(client_id, out.getvalue())

    def add_cancel(self, cancel_id: bytes, summary: Summary) -> None:
        self.add(_BY_CANCEL_ID + cancel_id, summary)

    def add_chain(self, summary: Summary) -> None:
        """For the chain's earlier ClOrdIDs to lead to."""
        self.add(_BY_CHAIN + digits(summary.chain), summary)
        self._newest_ids.pop(summary.chain, None)

    def add_origin(self, summary: Summary) -> None:
        record = _ORIGIN.pack(summary.mpid, summary.route)
        self._keep(_ORIGIN_BY_CHAIN + digits(summary.chain), record)

    def renamed(self, order: Order) -> None:
        self._newest_ids[order.chain] = order.token

    def has_chain(self, chain: int) -> bool:
        return self._get(_BY_CHAIN + digits(chain)) is not None

    def find(self, client_id: bytes) -> Order | Summary | None:
        """The open order of the chain that once had this ClOrdID, or else how that chain ended."""
        record = self._get(client_id) or self._get(_BY_CANCEL_ID + client_id)
        if record is None:
            return None
        chain, _, _, status, *_ = _STATE.unpack(record)
        if status in (REPLACED, CANCELED):  # FIX 4.4 calls a replaced order cancelled
            order = self._port.account.orders.get(self._newest_ids.get(chain, b""))
            if order is not None:
                return order
            record = self._get(_BY_CHAIN + digits(chain)) or record
        chain, symbol, side, status, shares, filled, notional = _STATE.unpack(record)
        summary = Summary(chain, client_id, symbol.rstrip(b"\0") or b"?", side, status)
        summary.shares, summary.filled, summary.notional = shares, filled, notional
        if origin := self._get(_ORIGIN_BY_CHAIN + digits(chain)):
            mpid, route = _ORIGIN.unpack(origin)
            summary.mpid, summary.route = mpid, Route(route)
        return summary

    def _get(self, key: bytes) -> bytes | None:
        return self._port.state.finished.get(self._port.account, key)

    def _keep(self, key: bytes, record: bytes) -> None:
        state = self._port.state
        if state.finished.add(self._port.account, key, record):
            state.facts.finished(self._port.number, key, record)


class PendingCancels:
    """By their order's ref. A request is the cancel's ClOrdID, then SOH and its reply's header."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self.brief: dict[int, bytes] = {}  # answered at once, or when the order's legs are back
        self.awaiting_a_cross: dict[int, bytes] = {}
        self._refs_by_id: dict[bytes, list[int]] = {}  # of the latter

    def has(self, ref: int) -> bool:
        return ref in self.brief or ref in self.awaiting_a_cross

    def ref_of(self, cancel_id: bytes) -> int:
        """0 if no such request is pending."""
        for ref, request in self.brief.items():
            if _id_in(request) == cancel_id:
                return ref
        return self._refs_by_id[cancel_id][0] if cancel_id in self._refs_by_id else 0

    def keep_for_the_cross(self, ref: int, request: bytes) -> None:
        note = CancelAwaitingACross(self._port.number, ref, request)
        self._port.state.write(note)
        self.recall(note)

    def take(self, ref: int) -> bytes:
        """To answer it."""
        if ref in self.brief:
            return self.brief.pop(ref)
        request = self.awaiting_a_cross[ref]
        self.keep_for_the_cross(ref, b"")
        return request

    def recall(self, note: CancelAwaitingACross) -> None:
        if note.request:
            self.awaiting_a_cross[note.ref] = note.request
            self._refs_by_id.setdefault(_id_in(note.request), []).append(note.ref)
            return
        del self._port.state.notes[note.key]
        cancel_id = _id_in(self.awaiting_a_cross.pop(note.ref))
        self._refs_by_id[cancel_id].remove(note.ref)
        if not self._refs_by_id[cancel_id]:
            del self._refs_by_id[cancel_id]


def _id_in(request: bytes) -> bytes:
    return request.partition(SOH)[0]
