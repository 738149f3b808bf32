"""Finds fills that an away venue has broken or corrected, a trade to be broken, or a day's trades.

The server keeps no list of trades, so the journal is searched. That is done in a process of its
own, since a thread would share the interpreter with trading.
"""

import os
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from subprocess import PIPE
from typing import Any

import trio
from msgspec import Raw, Struct, json, msgpack

from engine.state.away import Leg
from engine.state.terms import MAX_PRICE, BreakReason, Liquidity, Side
from gateway.audit.describe import dollars
from gateway.audit.matches import LegFill
from gateway.audit.reports import PartyReader, break_in
from gateway.audit.trades import TradeFilter, trades_of_day
from gateway.errors import GatewayError
from gateway.journal.day import read_batches
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import (
    BreakTrade,
    ChangeCommand,
    DropAwayChange,
    Refused,
    SettleLeg,
)
from gateway.venue.record.notes import AwayChange, Broken, Corrected, RoutedFill
from ouchgate_shared.child import Child

_ROOT = str(Path(__file__).absolute().parents[2])  # this copy of ouchgate, whatever is on the path
_RUN_MAIN = f"import sys; sys.path.insert(0, {_ROOT!r}); import {__name__} as m; m.main()"


class _Break(Struct, tag=True):
    match: int
    reason: BreakReason


class _Trades(Struct, tag=True):
    wanted: TradeFilter


_Wanted = list[AwayChange] | _Break | _Trades


class _FillFinder(PartyReader):
    def __init__(self, tokens: set[str]) -> None:
        super().__init__()
        self.tokens = tokens  # of the legs that are wanted
        self.legs: dict[str, Leg] = {}
        self.fills: dict[str, list[LegFill]] = defaultdict(list)
        self.away_matches: dict[int, int] = {}  # by our number
        self.shares_now: dict[int, int] = {}  # of the trades that were broken or corrected
        self.settled: set[str] = set()

    def read(self, batch: Batch) -> None:
        super().read(batch)
        self.settled.update(c.token for _, c in batch.asked if isinstance(c, SettleLeg))
        for note in batch.notes:
            if isinstance(note, RoutedFill) and note.token in self.tokens:
                self.away_matches[note.match] = note.away_match
            elif isinstance(note, Broken | Corrected):
                self.shares_now[note.match] = note.shares if isinstance(note, Corrected) else 0

    def on_leg_filled(self, leg: Leg, fill: LegFill) -> None:
        if (token := self.venue.away_market.token_of(leg)) in self.tokens:
            self.legs[token] = leg
            self.fills[token].append(fill)
            self.latest[fill.order.chain] = fill.order
            if not fill.order.open:
                self.all_filled.add(fill.order.chain)

    def command_for(self, change: AwayChange) -> ChangeCommand:
        """Call in the order of the changes, since each may alter what the leg has room for."""
        fills = self.fills[change.token]
        found = [f for f in fills if self.away_matches.get(f.match) == change.match][:1]
        if not found and change.token in self.settled:
            return DropAwayChange(change, "that leg's result was entered by hand")
        # Earlier releases did not store the away venue's number.
        found = found or [fill for fill in fills if fill.match not in self.away_matches]
        if not found:
            return DropAwayChange(change, "today's journal has no such fill")
        if len(found) > 1:
            ours = ", ".join(str(fill.match) for fill in found)
            why = f"an earlier release did not store which of our matches {ours} that is"
            return DropAwayChange(change, why)
        [fill] = found
        if why := self._objection_to(change, fill):
            return DropAwayChange(change, why)
        if self.shares_now.get(fill.match) != 0:  # a broken trade stays broken
            self.shares_now[fill.match] = change.corrected_to[0] if change.corrected_to else 0
        return BreakTrade(
            *(self.venue.session, fill.match, change.reason, fill.order.security.symbol),
            *(fill.shares, fill.price, (self.party(fill.order, fill.token, Liquidity.ROUTED),)),
            trade_before=(0, 0, 0),  # a routed fill is never our last trade, so nothing falls back
            away=change,
        )

    def _objection_to(self, change: AwayChange, fill: LegFill) -> str:
        if change.corrected_to is None:
            return ""
        (shares, price), leg = change.corrected_to, self.legs[change.token]
        others = [other for other in self.fills[change.token] if other is not fill]
        most = leg.shares - sum(self.shares_now.get(o.match, o.shares) for o in others)
        low, high = (1, leg.price) if fill.order.side is Side.BUY else (leg.price, MAX_PRICE)
        given = f"it gave {shares} at {dollars(price)}, but that leg"
        if shares > most:
            return f"{given} had room for only {most} shares"
        if not low <= price <= high:
            return f"{given} could fill only from {dollars(low)} to {dollars(high)}"
        return ""


def commands_for(changes: list[AwayChange], batches: Iterable[Batch]) -> list[ChangeCommand]:
    finder = _FillFinder({change.token for change in changes}).read_all(batches)
    return [finder.command_for(change) for change in changes]


async def search_journal(day: Path, changes: list[AwayChange]) -> list[ChangeCommand]:
    return await _search(day, changes, ChangeCommand)


async def search_for_break(day: Path, match: int, reason: BreakReason) -> BreakTrade:
    command: BreakTrade = (await _search(day, _Break(match, reason), BreakTrade))[0]
    return command


async def search_for_trades(day: Path, wanted: TradeFilter) -> Raw:
    """The rows as JSON: to decode and encode a whole day's would hold up trading."""
    return Raw((await _search(day, _Trades(wanted), bytes))[0])


async def _search(day: Path, wanted: _Wanted, kind: Any) -> list[Any]:
    command = sys.executable, "-P", "-c", _RUN_MAIN, day
    try:
        child = await trio.to_thread.run_sync(
            lambda: Child(command, stdin=PIPE, stdout=PIPE, stderr=PIPE)
        )
    except OSError as error:
        raise GatewayError(f"cannot start the search: {error}") from None
    try:
        output, errors = await trio.to_thread.run_sync(
            child.communicate, msgpack.encode(wanted), abandon_on_cancel=True
        )
    finally:
        child.kill()
    if child.returncode:
        last_words = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise GatewayError(f"the search ended with code {child.returncode}: {last_words}")
    found: list[Any] | str = msgpack.decode(output, type=list[kind] | str)
    if isinstance(found, str):
        raise Refused(found)
    return found


def main() -> None:
    os.nice(10)
    day = Path(sys.argv[1])
    found: object
    try:
        match msgpack.decode(sys.stdin.buffer.read(), type=_Wanted):
            case _Break(match, reason):
                found = [break_in(read_batches(day), match, reason)]
            case _Trades(wanted):
                found = [json.encode(list(trades_of_day(day, wanted)))]
            case changes:
                found = commands_for(changes, read_batches(day))
    except Refused as refusal:
        found = str(refusal)
    sys.stdout.buffer.write(msgpack.encode(found))
