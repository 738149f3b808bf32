"""Runs one symbol's traders, and draws the lessons from the replies to them."""

from collections.abc import Callable, Sequence

from engine.terms import MAX_SHARES
from gateway.simulator.listing import Listing, Stranger
from gateway.simulator.orders import (
    Accepted,
    Filled,
    Kind,
    OwnOrder,
    Reduced,
    Refusal,
    Refused,
    Reply,
    Request,
    Side,
)
from gateway.simulator.traders import Trader, maker

_LONGEST_REST_TURNS = 6


class SymbolTraders:
    def __init__(
        self, listing: Listing, traders: Sequence[Trader], tell: Callable[[str], None]
    ) -> None:
        self.listing = listing
        self.stopped_by: Refusal | None = None
        self.refusals: set[Refusal] = set()  # in this turn
        self._traders = traders
        self._tell = tell
        self._entered: list[OwnOrder] = []  # in this turn
        self._resting_matches: set[int] = set()
        self._bounced: set[Side] = set()
        self._turns_bounced = 0
        self._turns_refused = 0
        self._rest = 0

    @property
    def is_two_sided(self) -> bool:
        return all(any(quote.accepted for quote in self.listing.quotes(side)) for side in Side)

    def turn(self) -> list[Request]:
        listing = self.listing
        self._review()
        if self.stopped_by is not None:
            listing.withdraw()
        if self._rest:
            self._rest -= 1
        elif self.stopped_by is not None:  # one order is enough to learn when that is over
            listing.enter(Side.BUY, 1, listing.price_at(Side.BUY, 1), Kind.IOC)
        elif self._turns_refused and listing.random.random() < 0.75:
            maker(listing)  # the book comes first
        else:
            listing.turn += 1
            for trader in self._traders:
                trader(listing)
        requests = listing.requests()
        self._entered = [request for request in requests if isinstance(request, OwnOrder)]
        return requests

    def hear(self, order: OwnOrder, reply: Reply) -> None:
        rules, is_new = self.listing.rules, order in self._entered
        match reply:
            case Accepted():
                order.accepted = True
                order.open *= reply.is_live
                rules.note_price(order.price, valid=True)
                rules.has_quoted |= order.kind is not Kind.IOC
                self._set_stop(None)
            case Refused():
                order.open = 0
                self._learn(order, reply.why)
            case Filled():
                order.open -= reply.shares
                if is_new:
                    order.fills.append(reply)
                if order.kind is not Kind.IOC and self._entered:
                    self._resting_matches.add(reply.match)
            case Reduced():
                order.open -= reply.shares
        if order.open <= 0:
            del self.listing.orders[order.number]
            if is_new and order.accepted and order.kind is not Kind.IOC and not order.fills:
                self._bounced.add(order.side)

    def forget_limits(self) -> None:
        self.listing.max_shares = MAX_SHARES

    def _learn(self, order: OwnOrder, why: Refusal) -> None:
        self.refusals.add(why)
        if why.stops_trading:
            self._set_stop(why)
        elif why is Refusal.PRICE:
            self.listing.rules.note_price(order.price, valid=False)
        elif why is Refusal.SIZE:
            self.listing.max_shares = max(1, min(self.listing.max_shares, order.shares // 2))

    def _set_stop(self, why: Refusal | None) -> None:
        if why is not self.stopped_by:
            news = f"waits, since {why.value}" if why else "trades again"
            self._tell(f"{self.listing.symbol} {news}")
        self.stopped_by = why

    def _review(self) -> None:
        for order in self._entered:
            self._look_for_strangers(order)
        self._step_back_if_bounced()
        if self.refusals:
            self._rest = self.listing.random.randint(0, self._turns_refused)
            self._turns_refused = min(self._turns_refused + 1, _LONGEST_REST_TURNS)
        elif self._entered:
            self._turns_refused = 0
        self.refusals, self._resting_matches, self._bounced = set(), set(), set()

    def _look_for_strangers(self, order: OwnOrder) -> None:
        listing, side = self.listing, order.side.opposite
        if order.kind is not Kind.IOC:
            for fill in order.fills:
                if fill.price != order.price:  # so it traded as it arrived
                    listing.give_way(side, fill.price)
            return
        prices = [fill.price for fill in order.fills if fill.match not in self._resting_matches]
        known = listing.strangers.get(side)
        if prices:
            listing.give_way(side, prices[0])
        if prices and sum(fill.shares for fill in order.fills) == order.shares:
            if known is None or known.price != prices[-1]:
                listing.strangers[side] = Stranger(prices[-1])
        elif known and order.accepted and known.price * side >= order.price * side:
            del listing.strangers[side]

    def _step_back_if_bounced(self) -> None:
        """The scout finds what is in this book. Another venue's quote can only be felt for."""
        listing = self.listing
        side = next(iter(self._bounced)) if len(self._bounced) == 1 else None
        self._turns_bounced = self._turns_bounced + 1 if side and side is listing.bounced else 0
        listing.bounced = side
        if side is not None and self._turns_bounced:
            step = min(listing.tick << min(self._turns_bounced - 1, 30), listing.fair // 4)
            listing.give_way(side.opposite, listing.fair - side * step)
