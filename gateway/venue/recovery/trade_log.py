"""A day's trades as they are read back, so that a break can fall back to an earlier one."""

from array import array
from typing import Final

from msgspec.structs import replace

from gateway.venue.record.commands import BreakTrade
from gateway.venue.record.notes import Broken
from gateway.venue.state import State

_FIELDS: Final = 4


class TradeLog:
    def __init__(self) -> None:
        self._numbers: dict[str, array[int]] = {}  # flat, since there may be millions of trades

    def add(self, symbol: str, match: int, price: int, at: int, sets_the_close: bool) -> None:
        self._numbers.setdefault(symbol, array("q")).extend([match, price, at, int(sets_the_close)])

    def with_trades_before(self, action: BreakTrade, state: State) -> BreakTrade:
        numbers = self._numbers.get(action.symbol, array("q"))
        last, closing = (0, 0, 0), (0, 0)
        for place in range(len(numbers) - _FIELDS, -1, -_FIELDS):
            match, price, at, sets_the_close = numbers[place : place + _FIELDS]
            if match < action.match and (Broken, match) not in state.notes:
                last = last if last[0] else (match, price, at)
                if sets_the_close:
                    closing = match, price
                    break
        return replace(action, trade_before=last, closing_trade_before=closing)
