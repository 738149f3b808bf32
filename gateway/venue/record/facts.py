"""Writes down what happened to orders, in a form that no protocol and no rule affects.

Recovery applies these facts and never matches again, so a later release with other rules arrives
at the same book. Each fact gives totals, not differences: applying one twice is harmless, which
lets a snapshot be taken piece by piece while trading goes on.

The layouts here are frozen, because `audit verify` compares an old day's facts byte for byte. A new
kind of fact goes in tagged_facts.py, and a new order term in engine/rare_terms.py.
"""

from struct import Struct
from typing import Final

from msgspec import msgpack

from engine.away import Sweep
from engine.events import Prevention
from engine.order import Order
from engine.terms import CancelReason, Liquidity
from gateway.venue.record.sweeps import encode_sweep
from gateway.venue.record.tagged_facts import MoreTerms, TaggedFact

# A fact's first byte is its kind. These carry an IMAGE, which is a whole order:
ACCEPTED: Final = 1
REJECTED: Final = 2
REPLACED: Final = 3
MODIFIED: Final = 4  # in its place
REQUEUED: Final = 5  # at the back of its level
OPEN: Final = 6  # in a snapshot
# These have layouts of their own:
TIME: Final = 16
CANCELED: Final = 17
EXECUTED: Final = 18
PREVENTED: Final = 19
SWEEP: Final = 20
FINISHED: Final = 21  # what a translator remembers of an order that is gone
NEW_ORDER: Final = 22  # a shorter ACCEPTED, for speed: a new order has no totals yet
TAGGED: Final = 23  # any fact of tagged_facts.py

# kind, detail (a reject's reason, or the ref replaced), ref, chain, priority, port, stamp,
# security, terms, price, open, filled, decremented, notional, minimum, expiry, and the lengths of
# the token and the echo that follow
IMAGE: Final = Struct("<BQQQQHIHHQIIIQIQBH")
# kind, ref, port, stamp, security, terms, price, open, minimum, expiry, and the two lengths
NEW_ORDER_FACT: Final = Struct("<BQHIHHIIIQBH")
TIME_FACT: Final = Struct("<BQ")
# kind, ref, open, shares, reason
CANCELED_FACT: Final = Struct("<BQIIB")
# kind, ref, open, filled, notional, shares, price, liquidity, match
EXECUTED_FACT: Final = Struct("<BQIIQIIBQ")
# kind, ref, open, decremented, shares, shares prevented, price, incoming ref, resting ref
PREVENTED_FACT: Final = Struct("<BQIIIIIQQ")
# kind, ref, and the length of the sweep record that follows
SWEEP_FACT: Final = Struct("<BQI")
# kind, port, and the lengths of the token and of the translator's record that follow
FINISHED_FACT: Final = Struct("<BHBB")
# kind, and the length of the MessagePack struct that follows
TAGGED_FACT: Final = Struct("<BI")

# An order's `terms` are two bits each of side, display, time in force and route, from the lowest
# up, and then the flags. An order with a value beyond these has a MoreTerms fact before it.
SIDES: Final = 4
DISPLAYS: Final = 3
TIMES_IN_FORCE: Final = 4
ROUTES: Final = 3
POST_ONLY: Final = 1 << 8
ISO: Final = 1 << 9
AT_MARKET: Final = 1 << 10

_pack_image: Final = IMAGE.pack
_pack_finished: Final = FINISHED_FACT.pack
_pack_executed: Final = EXECUTED_FACT.pack
_pack_new_order: Final = NEW_ORDER_FACT.pack
_pack_canceled: Final = CANCELED_FACT.pack


class FactWriter:
    def __init__(self) -> None:
        self._facts: list[bytes] = []

    def drain(self) -> bytes:
        facts, self._facts = self._facts, []
        return b"".join(facts)

    def time(self, now: int) -> None:
        self._facts.append(TIME_FACT.pack(TIME, now))

    def tagged(self, fact: TaggedFact) -> None:
        data = msgpack.encode(fact)
        self._facts.append(TAGGED_FACT.pack(TAGGED, len(data)) + data)

    def new_order(self, order: Order) -> None:
        terms = self._write_terms(order)
        self._facts.append(
            _pack_new_order(
                NEW_ORDER,
                order.ref,
                order.account.number,
                order.stamp.number,
                order.security.number,
                terms,
                order.price,
                order.open,
                order.min_quantity,
                order.expires_at,
                len(order.token),
                len(order.echo),
            )
        )
        self._facts.append(order.token)
        self._facts.append(order.echo)

    def image(self, kind: int, order: Order, detail: int = 0) -> None:
        terms = self._write_terms(order)
        self._facts.append(
            _pack_image(
                kind,
                detail,
                order.ref,
                order.chain,
                order.priority,
                order.account.number,
                order.stamp.number,
                order.security.number,
                terms,
                order.price,
                order.open,
                order.filled,
                order.decremented,
                order.notional,
                order.min_quantity,
                order.expires_at,
                len(order.token),
                len(order.echo),
            )
        )
        self._facts.append(order.token)
        self._facts.append(order.echo)

    def sweep(self, sweep: Sweep) -> None:
        record = encode_sweep(sweep)
        self._facts.append(SWEEP_FACT.pack(SWEEP, sweep.order.ref, len(record)) + record)

    def finished(self, port_number: int, token: bytes, record: bytes) -> None:
        self._facts.append(_pack_finished(FINISHED, port_number, len(token), len(record)))
        self._facts.append(token)
        self._facts.append(record)

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        self._facts.append(_pack_canceled(CANCELED, order.ref, order.open, shares, reason))

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        self._facts.append(
            _pack_executed(
                EXECUTED,
                order.ref,
                order.open,
                order.filled,
                order.notional,
                shares,
                price,
                liquidity,
                match,
            )
        )

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        self._facts.append(
            PREVENTED_FACT.pack(
                PREVENTED,
                order.ref,
                order.open,
                order.decremented,
                shares,
                prevention.shares,
                prevention.price,
                prevention.incoming.ref,
                prevention.resting.ref,
            )
        )

    def _write_terms(self, order: Order) -> int:
        """Returns the order's `terms` field, having written any terms that do not fit in it."""
        side: int = order.side
        display: int = order.display
        time_in_force: int = order.time_in_force
        route: int = order.route
        flags = (POST_ONLY if order.post_only else 0) | (ISO if order.iso else 0)
        flags |= AT_MARKET if order.at_market else 0
        fit = side < SIDES and display < DISPLAYS and time_in_force < TIMES_IN_FORCE
        if fit and route < ROUTES and order.rare is None:
            return side | display << 2 | time_in_force << 4 | route << 6 | flags
        self.tagged(
            MoreTerms(order.side, order.display, order.time_in_force, order.route, order.rare)
        )
        return flags


def snapshot_sweeps(sweeps: list[Sweep]) -> bytes:
    writer = FactWriter()
    for sweep in sweeps:
        writer.sweep(sweep)
    return writer.drain()


def snapshot_images(orders: list[Order], last_ref: int) -> bytes:
    """Orders after `last_ref` are left to the journal."""
    writer = FactWriter()
    for order in orders:
        if order.ref <= last_ref:
            writer.image(OPEN, order)
    return writer.drain()
