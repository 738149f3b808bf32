"""A test's resting orders. They are the seed port's OUCH messages, and are stored as such."""

import os
from collections.abc import Awaitable, Callable, Iterable
from operator import attrgetter
from typing import NamedTuple

from engine.state.terms import Side
from gateway.admin.reload import Reloader
from gateway.admin.requests import FOR_TESTS, WHAT_HAS_ARRIVED, Cancel, Level, Request, price_of
from gateway.errors import InputError
from gateway.text import token_text
from gateway.venue.operator import require
from gateway.venue.port import Port
from gateway.venue.record.commands import Refused, Traffic
from ouchgate_shared.seeds import SEED_MPID, SEED_PORT, SEED_REFUSED
from protocol import ouch42
from protocol.soup import packets
from protocol.table import OUCH42

_LARGEST_FIELD = 0xFFFF_FFFF


class _Seed(NamedTuple):
    refusal: str  # how one would begin, with the level as it was asked for
    order: ouch42.EnterOrder


class Seeder:
    def __init__(self, reloader: Reloader, answer: Callable[[Request], Awaitable[object]]) -> None:
        self._reloader = reloader
        self._context = reloader.context
        self._sequencer = reloader.context.sequencer
        self._role = reloader.role
        self._answer = answer

    async def seed(self, symbol: str, bids: list[Level], offers: list[Level]) -> None:
        seeds = _seeds(symbol, "B", bids) + _seeds(symbol, "S", offers)
        if not seeds:  # else their rejects say it
            require("symbol", symbol, self._sequencer.venue.state.securities)
        await self._reloader.add_a_seed_port()
        for seed in seeds:
            await self._enter(seed)

    async def quote(
        self, symbol: str, bids: list[Level] | None, offers: list[Level] | None
    ) -> None:
        """A side's new seeds come before its old ones go, so a peg is never left without a quote.

        In this order, new seeds never trade with old ones, and each best price moves once.
        """
        require("symbol", symbol, self._sequencer.venue.state.securities)
        await self._reloader.add_a_seed_port()
        shards = self._port().account.orders.shards
        old = [o for shard in shards for o in shard.values() if o.security.symbol == symbol]
        old.sort(key=attrgetter("price"))
        old_bids = [order for order in old if order.side is Side.BUY]
        old_offers = [order for order in reversed(old) if order.side is not Side.BUY]
        new_bids = sorted(_seeds(symbol, "B", bids or ()), key=lambda seed: -seed.order.price)
        new_offers = sorted(_seeds(symbol, "S", offers or ()), key=lambda seed: seed.order.price)
        sides = [(bids, new_bids, old_bids), (offers, new_offers, old_offers)]
        if new_bids and old_offers and new_bids[0].order.price >= old_offers[-1].price:
            sides.reverse()
        for given, new, replaced in sides:
            for seed in new:
                await self._enter(seed)
            for order in [] if given is None else replaced:
                await self._withdraw(token_text(order.token))

    async def _enter(self, seed: _Seed) -> None:
        sequencer = self._sequencer
        await sequencer.wait_for_away_venues()
        self._role.require_ready_to_lead()
        venue, port = sequencer.venue, self._port()
        stream = sequencer.store.day.streams[port.number]
        before = stream.count
        await sequencer.submit(Traffic(port.number, [seed.order.encode()]), venue)
        if venue is not sequencer.venue:
            raise Refused("the day ended while it was being seeded")
        for packet in stream.messages(before, stream.count):
            reply = ouch42.OUTBOUND.decode(packet[packets.HEADER_BYTES :])
            if isinstance(reply, ouch42.Rejected) and reply.token == seed.order.token:
                why = f"rejected with reason {reply.reason!a}"
                if reply.reason == "C":
                    why += "; the venue is closed and has no book, so advance its clock first"
                else:
                    for row in self._context.problems.rows(SEED_PORT, 1):
                        why += f"; {row['problem'].partition(': ')[2]}"
                raise Refused(f"{seed.refusal}: {why}")

    async def _withdraw(self, token: str) -> None:
        await self._answer(WHAT_HAS_ARRIVED)  # an order that has moved may fill that seed
        if self._port().order_named(token):
            await self._answer(Cancel(SEED_PORT, token=token))
            await self._answer(WHAT_HAS_ARRIVED)

    def _port(self) -> Port:
        port = self._sequencer.venue.port_named.get(SEED_PORT)
        # The fixture writes such a port into a config that has its test settings turned off.
        if port is None or not (
            self._context.config.is_for_tests or port.settings.mpid == SEED_MPID
        ):
            raise Refused(f"seeding {FOR_TESTS}")
        if port.settings.speaks is not OUCH42:
            raise Refused(f"seeding needs the port named {SEED_PORT} to speak {OUCH42.title}")
        if port.account.disabled:
            raise Refused(f"the port named {SEED_PORT} is disabled")
        return port


def _seeds(symbol: str, side: str, levels: Iterable[Level]) -> list[_Seed]:
    if not (symbol.isascii() and len(symbol) <= 8):
        raise InputError(f"a symbol has at most 8 ASCII characters, unlike {symbol!r}")
    seeds = []
    for shares, written in levels:
        refusal, price = f"{SEED_REFUSED} {shares} at {written}", price_of(written)
        if not (0 <= shares <= _LARGEST_FIELD and 0 <= price <= _LARGEST_FIELD):
            raise InputError(f"{refusal}: out of range")
        order = ouch42.EnterOrder(os.urandom(7).hex(), side, shares, symbol, price)
        seeds.append(_Seed(refusal, order))
    return seeds
