"""Trades that are broken or corrected afterwards, by the operator or by an away venue."""

from msgspec.structs import replace

from gateway.venue.operator import Operator
from gateway.venue.record.commands import BreakTrade, DropAwayChange, Refused
from gateway.venue.record.notes import AwayChange, Corrected


class Breaks:
    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._state = operator.state
        self._away = operator.directory.away_market

    def check(self, trade: BreakTrade) -> None:
        self._operator.check_break(trade)
        if trade.away is not None:
            self._require_pending(trade.away)

    def carry_out(self, trade: BreakTrade) -> None:
        earlier = self._state.notes.get((Corrected, trade.match))
        if isinstance(earlier, Corrected):
            trade = replace(trade, shares=earlier.shares, price=earlier.price)
        if trade.away is not None:
            self._away.write_change(replace(trade.away, is_pending=False))
        corrected_to = trade.corrected_to()
        if corrected_to is None:
            self._operator.break_trade(trade)
            return
        self._state.write(Corrected(trade.match, corrected_to[0], corrected_to[1]))
        self._operator.tell_parties(trade)

    def check_drop(self, command: DropAwayChange) -> None:
        self._require_pending(command.change)

    def drop(self, command: DropAwayChange) -> None:
        change = command.change
        self._away.write_change(replace(change, is_pending=False))
        what = "broke" if change.corrected_to is None else "corrected"
        words = f"{change.venue} {what} its match {change.match} of leg {change.token!a}"
        problem = f"{words}, and no client was told: {command.why}"
        self._state.new_problems.append((f"away.{change.venue}", "ignored", problem))

    def _require_pending(self, change: AwayChange) -> None:
        if change.key not in self._away.pending_changes:
            raise Refused("that has been passed on already")
