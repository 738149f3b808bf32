"""The cancel requests that a FIX port has yet to answer, by their order's ref."""

from gateway.venue.port import Port
from gateway.venue.record.notes import CancelAwaitingACross
from protocol.fix.wire import SOH


class PendingCancels:
    """A request is the cancel's ClOrdID, then SOH and its reply's header."""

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
