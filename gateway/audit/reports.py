"""Lists drawn from one day: prevented trades, the operator's actions, and one trade's parties."""

from collections.abc import Iterable
from pathlib import Path

from engine.state.order import Order
from engine.state.terms import BreakReason, Liquidity, Phase
from gateway.audit.days import DayReader
from gateway.audit.matches import MatchReader, Prevented
from gateway.journal.day import read_batches
from gateway.text import Row, token_text
from gateway.venue.record import facts
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import BreakTrade, Party, Refused
from gateway.venue.recovery.trade_log import TradeLog
from protocol.prices import format_dollars

PREVENTED_COLUMNS = [
    *("time", "symbol", "price", "shares", "method"),
    *(
        f"{role}_{column}"
        for role in ("incoming", "resting")
        for column in ("port", "token", "side", "mpid", "group", "lost")
    ),
]


class _Preventions(MatchReader):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[Prevented] = []

    def on_prevention(self, prevented: Prevented) -> None:
        self.found.append(prevented)

    def row(self, p: Prevented) -> Row:
        symbol, method = p.incoming.security.symbol, p.incoming.stamp.method.name.lower()
        values = [self.time(p.now), symbol, format_dollars(p.price), p.shares, method]
        for order, lost in (p.incoming, p.incoming_lost), (p.resting, p.resting_lost):
            values += self.port_of(order), token_text(order.token), order.side.name.lower()
            values += order.stamp.mpid, order.stamp.group, lost
        return dict(zip(PREVENTED_COLUMNS, values, strict=True))


def prevented_trades(day: Path, mpid: str | None) -> list[Row]:
    reader = _Preventions().read_all(read_batches(day))
    return [
        reader.row(p)
        for p in reader.found
        if mpid in (None, p.incoming.stamp.mpid, p.resting.stamp.mpid)
    ]


class PartyReader(DayReader):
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
