"""Lists drawn from one day: prevented trades, and one trade's parties."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from engine.state.order import Order
from engine.state.terms import BreakReason, Liquidity, Phase
from gateway.audit.matches import LegReader, MatchReader, Prevented
from gateway.journal.day import read_batches
from gateway.text import Row
from gateway.venue.record import facts
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import BreakTrade, Party, Refused
from gateway.venue.recovery.trade_log import TradeLog
from gateway.venue.translators.labels import LABEL_COLUMNS
from protocol.prices import format_dollars

_ROLES = "incoming", "resting"
_OF_EACH_ORDER = "port", "token", "side", "mpid", "group", "lost"
PREVENTED_COLUMNS = [
    *("time", "symbol", "price", "shares", "method"),
    *(f"{role}_{column}" for role in _ROLES for column in _OF_EACH_ORDER),
    *(f"{role}_{column}" for role in _ROLES for column in LABEL_COLUMNS),
]


class _Preventions(MatchReader):
    def __init__(self, mpid: str | None) -> None:
        super().__init__()
        self.mpid = mpid
        self.found: list[tuple[Prevented, Row]] = []

    def on_prevention(self, prevented: Prevented) -> None:
        """The row is made now, since an order may later be renamed or stamped afresh."""
        orders = prevented.incoming, prevented.resting
        if self.mpid not in (None, *(order.stamp.mpid for order in orders)):
            return
        row: Row = {"price": format_dollars(prevented.price), "shares": prevented.shares}
        row["method"] = prevented.incoming.stamp.method.name.lower()
        for role, order in zip(_ROLES, orders, strict=True):
            names = self.names_of(order) | {"group": order.stamp.group}
            row |= names | {f"{role}_{name}": value for name, value in names.items()}
        self.found.append((prevented, row))


def prevented_trades(day: Path, mpid: str | None) -> Iterator[Row]:
    with _Preventions(mpid) as reader:
        for batch in read_batches(day):
            reader.read(batch)
            for prevented, row in reader.found:
                row["incoming_lost"] = prevented.incoming_lost
                row["resting_lost"] = prevented.resting_lost
                yield {name: row[name] for name in PREVENTED_COLUMNS}
            reader.found.clear()


class PartyReader(LegReader):
    """Follows the chains in `latest` to the journal's end."""

    def __init__(self) -> None:
        super().__init__()
        self.latest: dict[int, Order] = {}
        self.all_filled: set[int] = set()

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        renamed = kind == facts.MODIFIED and order.token != self.orders[order.ref].token
        if order.chain in self.latest and not order.open and (renamed or kind == facts.REPLACED):
            self.all_filled.add(order.chain)  # a replace has cut it down to what has filled
        if order.chain in self.latest and kind in (facts.REPLACED, facts.REQUEUED):
            self.latest[order.chain] = order

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        super().on_executed(order, shares, price, liquidity, match)
        if order.chain in self.latest and not order.open:
            self.all_filled.add(order.chain)

    def party(self, order: Order, token: bytes, liquidity: Liquidity) -> Party:
        last = self.latest[order.chain]
        return Party(
            *(order.account.number, token, order.echo, order.stamp.number, order.chain),
            *(order.side, liquidity, last.token, last.filled, last.notional),
            order.chain in self.all_filled,
            last.given_limit(),
            last.chain_route(),
            last.echo,
        )


class _TradeFinder(PartyReader):
    def __init__(self, match: int) -> None:
        super().__init__()
        self.match = match
        self.trade_log = TradeLog()
        self.terms = ("", 0, 0)
        self.was_pre_market = False
        self.sides: list[tuple[Order, bytes, Liquidity]] = []  # with the token at the time

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if match == self.match:
            self.terms = order.security.symbol, shares, price
            self.was_pre_market = self.phase_now() is Phase.PRE_MARKET
            self.sides.append((order, order.token, liquidity))
            self.latest[order.chain] = order
        super().on_executed(order, shares, price, liquidity, match)


def break_in(batches: Iterable[Batch], match: int, reason: BreakReason) -> BreakTrade:
    """The venue keeps no list of trades in memory, so its journal is searched from outside."""
    finder = _TradeFinder(match).read_all(batches)
    if not finder.sides:
        hint = "; `ouchgate audit trades --cross` numbers each trade of a cross"
        hint = "" if finder.market.is_plain else hint
        raise Refused(f"there is no trade {match} in session {finder.venue.session}{hint}")
    parties = tuple(finder.party(*side) for side in finder.sides)
    trade = finder.venue.session, match, reason, *finder.terms, parties
    action = BreakTrade(*trade, was_pre_market=finder.was_pre_market)
    assert finder.trade_log is not None
    return finder.trade_log.with_trades_before(action, finder.state)
