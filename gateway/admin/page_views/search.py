"""The page's search of open orders, fills, preventions and problems. It goes a turn at a time."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from heapq import nlargest
from itertools import chain, islice
from operator import itemgetter
from typing import TypeVar

import trio

from engine.state.aiq import prevents
from engine.state.order import Order
from gateway import limits
from gateway.admin import views
from gateway.admin.http import CpuShare
from gateway.admin.page_views import activity
from gateway.config.settings import PortSettings, Settings
from gateway.server.context import ServerContext
from gateway.server.output.problems import Problem
from gateway.text import Row, token_text
from gateway.venue.tally import Party, Prevented, Trade, party_of

_LISTED = 100
_LOOKS_A_TURN = 500
_SECONDS_A_LIST = limits.HTTP_ANSWER_SECONDS / 3  # only the open orders can be so many
_NO_MATCH, _PART, _WHOLE = range(3)

_Item = TypeVar("_Item")
_Rank = tuple[int, int]  # how well an item matches, and a number of its own that rises with time


class Search:
    """A port's exact name finds all that is that port's. Other text is looked for, in any case, in
    each order's port, MPID, symbol, token, client's ID and account."""

    def __init__(self, context: ServerContext, share: CpuShare, text: str) -> None:
        self._venue = venue = context.sequencer.venue
        self._problems, self._share = context.problems, share
        self._port = venue.port_named.get(text)
        self._ports = [self._port] if self._port else venue.ports
        self._text, self._bytes = text.upper(), text.encode("latin-1", "replace").upper()
        # The symbol A must not find every order that has an A somewhere.
        self._part = _NO_MATCH if self._text in venue.state.securities else _PART
        self._is_complete = True
        self._match_of_owner = cache(self._match_among)

    async def results(self) -> Row:
        venue, tally, port = self._venue, self._venue.reporter.tally, self._port
        shards = (s for p in self._ports if p.account.orders.count for s in p.account.orders.shards)
        orders, order_count = await self._best(
            chain.from_iterable(list(shard.values()) for shard in shards),
            self._rank_order,
            lambda order: views.order_rows(venue, [order])[0],
        )
        recent = tally.recent_trades.back_from(venue.state.market.last_match)
        older_count = venue.state.market.last_match - len(recent)
        trades, trade_count = await self._best(
            _once(chain([recent], (tally.events_of(p.number).fills for p in self._ports))),
            self._rank_trade,
            partial(activity.trade_row, venue),
        )
        preventions, _ = await self._best(
            _once(tally.events_of(p.number).preventions for p in self._ports),
            self._rank_prevented,
            partial(activity.prevention_row, venue),
        )
        if port is None:
            kept = self._problems.kept()
            problems, _ = await self._best(kept, self._rank_problem, self._problems.row_of)
            kept_from = {}
        else:  # of its fills we have a count
            trade_count = tally.events_of(port.number).fill_count
            older_count = activity.trades_not_seen(venue)
            async with self._share.turn():
                problems = self._problems.rows(port.name)[::-1]
                kept_from = _kept_from(venue.state.settings, port.settings)
        return {
            "orders": orders,
            "order_count": order_count,
            "is_complete": self._is_complete,
            "trades": trades,
            "trades_left_out": max(0, trade_count - len(trades)),
            "trades_not_seen": older_count,
            "preventions": preventions,
            "problems": problems,
            "kept_from": kept_from,
        }

    async def _best(
        self, items: Iterator[_Item], rank: Callable[[_Item], _Rank], row_of: Callable[[_Item], Row]
    ) -> tuple[list[Row], int]:
        """Whole matches first, and the newest first; and how many there are in all."""
        best, count, rows = list[tuple[_Rank, _Item]](), 0, []
        with trio.move_on_after(_SECONDS_A_LIST) as looking:
            while True:
                async with self._share.turn():
                    if not (some := list(islice(items, _LOOKS_A_TURN))):
                        break
                    found = [(ranked, item) for item in some if (ranked := rank(item))[0]]
                    best = nlargest(_LISTED, best + found, key=itemgetter(0))
                    count += len(found)
        self._is_complete &= not looking.cancelled_caught
        for ranked, item in best:
            async with self._share.turn():
                if rank(item) == ranked:  # else the order has gone, or the trade been overwritten
                    rows.append(row_of(item))
        return rows, count

    def _rank_order(self, order: Order) -> _Rank:
        return order.open and self._match_of(order.security.symbol, party_of(order)), order.ref

    def _rank_trade(self, trade: Trade) -> _Rank:
        return max(self._match_of(trade.symbol, party) for party in trade.parties()), trade.match

    def _rank_prevented(self, prevented: Prevented) -> _Rank:
        parties = prevented.incoming, prevented.resting
        return max(self._match_of(prevented.symbol, party) for party in parties), prevented.number

    def _rank_problem(self, problem: Problem) -> _Rank:
        """Its words name the order, which may be nowhere else."""
        port = self._venue.port_named.get(problem.port)
        names = problem.port, *(port.settings.mpids if port else ())
        quoted = re.findall(r"'([^']*)'", problem.words)
        return self._match_among(*names, *quoted), problem.place

    def _match_of(self, symbol: str, party: Party) -> int:
        number, mpid, token, echo = party
        if self._port is not None:
            return _WHOLE if number == self._port.number else _NO_MATCH
        match = self._match_of_owner(self._venue.ports[number].name, mpid, symbol)
        if match == _WHOLE or self._bytes not in (token + echo).upper():
            return match  # which is far quicker than reading the echo
        labels = self._venue.translators[number].labels_in(token, echo)
        own_names = map(token_text, (token, labels.client_id, labels.account))
        return max(match, self._match_among(*own_names))

    def _match_among(self, *names: str) -> int:
        within = [upper for name in names if self._text in (upper := name.upper())]
        return _WHOLE if self._text in within else self._part if within else _NO_MATCH


def _once(groups: Iterable[Iterable[_Item]]) -> Iterator[_Item]:
    """Both of a trade's ports may have it."""
    seen = set[_Item]()
    for group in groups:
        new = [item for item in group if item not in seen]
        seen.update(new)
        yield from new


def _kept_from(settings: Settings, own: PortSettings) -> dict[str, list[str]]:
    """For each of the port's MPIDs that has AIQ. A very large firm's table may lack the port."""
    return {
        stamp.mpid: [
            name if mpid == port.mpid else f"{name}/{mpid}"
            for name, port in settings.ports.items()
            for mpid in port.mpids
            if prevents(stamp, settings.stamp_of(port, mpid))
        ]
        for stamp in (settings.stamp_of(own, mpid) for mpid in own.mpids)
        if stamp.acts
    }
