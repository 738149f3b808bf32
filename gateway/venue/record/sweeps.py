"""A sweep as the journal stores it, whole, each time it changes. Add fields only at the end."""

from collections.abc import Callable

from msgspec import Struct, msgpack

from engine.state.away import Leg, Sweep
from engine.state.order import Order, Quote
from engine.state.terms import CancelReason, Route, Side
from gateway.venue.record.decoding import decoder_of


class _Record(Struct, array_like=True, forbid_unknown_fields=True):
    route: Route
    targets: list[tuple[str, int, int]]
    legs: list[tuple[int, str, int, int, int, int, int, str]]
    cancel_to: int
    cancel_reason: CancelReason
    failed_legs: list[int] = []
    modify_to: tuple[Side, int] | None = None
    next_quotes: dict[int, tuple[int, int]] = {}  # by leg


_decode: Callable[[bytes], _Record] = decoder_of(_Record)


def encode_sweep(sweep: Sweep) -> bytes:
    targets = [(quote.venue, quote.price, quote.shares) for quote in sweep.targets]
    legs = [
        (x.number, x.venue, x.epoch, x.price, x.shares, x.filled, x.returned, x.remark)
        for x in sweep.legs
    ]
    fields = sweep.route, targets, legs, sweep.cancel_to, sweep.cancel_reason
    next_quotes = {leg.number: leg.next_quote for leg in sweep.legs if leg.next_quote}
    later_fields = [leg.number for leg in sweep.legs if leg.failed], sweep.modify_to, next_quotes
    # Left out when unused, so that an ordinary sweep keeps the bytes that it always had.
    return msgpack.encode(fields + later_fields if any(later_fields) else fields)


def decode_sweep(order: Order, data: bytes) -> Sweep:
    record = _decode(data)
    sweep = Sweep(order, record.route, [Quote(*target) for target in record.targets])
    sweep.cancel_to, sweep.cancel_reason = record.cancel_to, record.cancel_reason
    sweep.modify_to = record.modify_to
    for fields in record.legs:
        leg = Leg(*fields[:5])
        leg.filled, leg.returned, leg.remark = fields[5:]
        leg.failed = leg.number in record.failed_legs
        leg.next_quote = record.next_quotes.get(leg.number)
        sweep.legs.append(leg)
    return sweep
