"""An away venue's protected quotes, built from its ITCH feed."""

from typing import Final

from gateway.venue.record.commands import TwoSidedQuote
from protocol import itch50
from protocol.errors import ProtocolError
from protocol.layout import codec_of

_CODECS: Final = {
    kind[0]: codec_of(message).fast for kind, message in itch50.OUTBOUND.by_type.items()
}


class _Stock:
    def __init__(self, symbol: str, round_lot: int) -> None:
        self.symbol = symbol
        self.round_lot = round_lot
        self.trading = False  # until the feed says so
        self.bids: dict[int, int] = {}  # shares by price
        self.offers: dict[int, int] = {}


class _Order:
    def __init__(self, stock: _Stock, side: dict[int, int], price: int) -> None:
        self.stock = stock
        self.side = side
        self.price = price
        self.shares = 0


class QuoteBook:
    def __init__(self) -> None:
        self.changed: set[str] = set()
        self._stocks: dict[str, _Stock] = {}
        self._by_locate: dict[int, _Stock] = {}
        self._orders: dict[int, _Order] = {}

    def apply(self, message: bytes) -> None:
        codec = _CODECS.get(message[0]) if message else None
        if codec is None:  # a full feed has many more types, none of which moves a quote
            return
        if len(message) != codec.size:
            raise ProtocolError(f"ITCH message {message[:1]!r} has {len(message)} bytes")
        kind, fields = message[0], codec.unpack(message)
        if kind in b"AF":
            stock = self._by_locate.get(fields[1])
            if stock is not None:
                side = stock.bids if fields[5] == b"B" else stock.offers
                self._add(fields[4], _Order(stock, side, fields[8]), fields[6])
        elif kind in b"ECX":
            self._take(fields[4], fields[5])
        elif kind in b"DU":
            old = self._take(fields[4], 1 << 32)
            if old is not None and kind == ord("U"):
                self._add(fields[5], _Order(old.stock, old.side, fields[7]), fields[6])
        elif kind == ord("R"):
            self._list(itch50.StockDirectory.decode(message))
        elif kind == ord("H"):
            action = itch50.TradingAction.decode(message)
            if action.symbol in self._stocks:
                self._stocks[action.symbol].trading = action.state == "T"
                self.changed.add(action.symbol)

    def quote(self, symbol: str) -> TwoSidedQuote:
        stock = self._stocks.get(symbol)
        if stock is None or not stock.trading:
            return symbol, 0, 0, 0, 0
        bid = max(_protected_prices(stock.bids, stock.round_lot), default=0)
        offer = min(_protected_prices(stock.offers, stock.round_lot), default=0)
        return symbol, bid, stock.bids.get(bid, 0), offer, stock.offers.get(offer, 0)

    def _list(self, entry: itch50.StockDirectory) -> None:
        stock = self._stocks.setdefault(entry.symbol, _Stock(entry.symbol, 0))
        stock.round_lot = entry.round_lot
        self._by_locate[entry.locate] = stock
        self.changed.add(entry.symbol)

    def _add(self, ref: int, order: _Order, shares: int) -> None:
        if order.price and shares:
            self._orders[ref] = order
            self._change(order, shares)

    def _take(self, ref: int, shares: int) -> _Order | None:
        order = self._orders.get(ref)
        if order is not None:
            self._change(order, -min(shares, order.shares))
            if not order.shares:
                del self._orders[ref]
        return order

    def _change(self, order: _Order, shares: int) -> None:
        order.shares += shares
        order.side[order.price] = order.side.get(order.price, 0) + shares
        if not order.side[order.price]:
            del order.side[order.price]
        self.changed.add(order.stock.symbol)


def _protected_prices(side: dict[int, int], round_lot: int) -> list[int]:
    return [price for price, shares in side.items() if shares >= round_lot]
