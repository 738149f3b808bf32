"""Finds the orders that a bulk cancel names, over as many turns as that takes."""

from itertools import islice
from typing import Final

from engine.state.order import Account, Order, Security
from engine.state.terms import Route, Side
from gateway.venue.state import State

_SMALL_BOOK: Final = 2000


class Search:
    """A port's later messages wait for its search, so it gains no orders meanwhile. What is still
    open at the end is therefore just what a search made in one go would have found."""

    def __init__(self, mpid: str, security: Security | None, side: Side | None) -> None:
        self.mpid = mpid
        self.security = security
        self.side = side
        self._found: list[Order] = []
        self._shards_done = 0

    def has_labels(self, order: Order) -> bool:
        """Does it have whatever else the request names, such as a group?"""
        return True

    def advance(self, account: Account, state: State) -> list[Order] | None:
        """The orders, or None if the turn ended first."""
        if not self._shards_done and (few := self._in_a_small_book(state)) is not None:
            return [order for order in few if order.account is account and self._wants(order)]
        shards = account.orders.shards
        while self._shards_done < len(shards):
            for order in shards[self._shards_done].values():
                # One with legs out may yet change its side, so it is judged at the end.
                if order.route is not Route.NONE or self._wants(order):
                    self._found.append(order)
            self._shards_done += 1
            if self._shards_done < len(shards) and state.turn.is_over():
                return None
        return [order for order in self._found if self._still_wants(order, state)]

    def _in_a_small_book(self, state: State) -> list[Order] | None:
        """All the open orders that could be in the symbol, if they are few."""
        market = state.market
        if self.security is None or len(market.sweeps) > _SMALL_BOOK:
            return None
        book = market.books[self.security.number]
        orders = [sweep.order for sweep in market.sweeps.values()]
        if len(market.waiting.get(self.security.number, ())) > _SMALL_BOOK:
            return None
        orders += market.waiting_in(self.security)
        for side in book.bids, book.offers:
            if self.side is None or side is book.own(self.side):
                orders.extend(islice(side.orders(), _SMALL_BOOK))
        return orders if len(orders) < _SMALL_BOOK else None

    def _still_wants(self, order: Order, state: State) -> bool:
        state.market.progress.step()
        return order.open > 0 and self._wants(order)

    def _wants(self, order: Order) -> bool:
        return (
            (self.security is None or order.security is self.security)
            and (self.side is None or order.side is self.side)
            and order.stamp.mpid == self.mpid
            and self.has_labels(order)
        )
