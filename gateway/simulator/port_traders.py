"""All the symbols' traders on one port: turns go in, requests come out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from gateway.simulator.listing import Listing
from gateway.simulator.orders import Accepted, Filled, Reduced, Refusal, Refused, Reply, Request
from gateway.simulator.rules import FULL_DEPTH, Rules
from gateway.simulator.symbol_traders import SymbolTraders
from gateway.simulator.traders import TRADERS, Trader

_FORGET_LIMITS_EVERY_TURNS = 1000  # the operator may have raised them


@dataclass
class Totals:
    accepted: int = 0
    rejected: int = 0
    trades: int = 0
    shares_traded: int = 0


class PortTraders:
    def __init__(
        self,
        prices: Mapping[str, int | None],
        seed: int,
        tell: Callable[[str], None],
        traders: Sequence[Trader] = TRADERS,
    ) -> None:
        """A symbol with no price trades wherever its book is. `tell` gets news for the user."""
        self.rules = Rules()
        self.totals = Totals()
        self.symbols = [
            SymbolTraders(Listing(symbol, price, seed, self.rules), traders, tell)
            for symbol, price in prices.items()
        ]
        self._tell = tell
        self._told: set[Refusal] = set()
        self._turns = 0
        self._last_match = -1
        self.start_afresh()

    @property
    def is_answered(self) -> bool:
        """Whether all that was asked has been answered, so that the next turn may begin."""
        return not any(o.awaits_reply for s in self.symbols for o in s.listing.orders.values())

    @property
    def is_built(self) -> bool:
        """Whether each symbol that can trade has a bid and an offer of ours."""
        return all(symbol.is_two_sided or symbol.stopped_by for symbol in self.symbols)

    def start_afresh(self) -> None:
        """For a new connection: we have no orders, and their numbers start again from 0."""
        numbers = count()
        for symbol in self.symbols:
            symbol.listing.start_afresh(numbers)

    def turn(self) -> list[Request]:
        self._turns += 1
        if any(Refusal.OTHER in symbol.refusals for symbol in self.symbols):
            self._ask_for_less()
        if self._turns % _FORGET_LIMITS_EVERY_TURNS == 0:
            self.rules.depth = FULL_DEPTH
            for symbol in self.symbols:
                symbol.forget_limits()
        return [request for symbol in self.symbols for request in symbol.turn()]

    def withdraw(self) -> list[Request]:
        for symbol in self.symbols:
            symbol.listing.withdraw()
        return [request for symbol in self.symbols for request in symbol.listing.requests()]

    def hear(self, reply: Reply) -> None:
        for symbol in self.symbols:
            if order := symbol.listing.orders.get(reply.number):
                self._note(reply)
                symbol.hear(order, reply)

    def _ask_for_less(self) -> None:
        if self.rules.post_only and not self.rules.has_quoted:  # as on a port that routes
            self.rules.post_only = False
        else:
            self.rules.depth = max(1, self.rules.depth - 1)

    def _note(self, reply: Reply) -> None:
        match reply:
            case Accepted():
                self.totals.accepted += 1
            case Refused(why=why):
                self.totals.rejected += 1
                if not why.stops_trading and why not in self._told:
                    self._told.add(why)
                    self._tell(f"Adapting to a reject: {why.value}")
            case Filled() if reply.match != self._last_match:  # both sides may be ours
                self._last_match = reply.match
                self.totals.trades += 1
                self.totals.shares_traded += reply.shares
            case Reduced(was_self_trade=True) if not self.rules.prevents_self_trades:
                self.rules.prevents_self_trades = True
                self._tell(
                    "This port has self-trade prevention, and the makers and takers are one firm,"
                    ' so they will trade only with other firms. A port with aiq = "off" lets them'
                    " trade with each other too"
                )
