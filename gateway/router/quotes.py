"""An away venue's protected quotes, built from its ITCH feed."""

from typing import Final

from gateway.venue.record.commands import TwoSidedQuote
from protocol import itch50
from protocol.errors import ProtocolError
from protocol.layout import codec_of

_CODECS: Final = {
    kind: codec_of(itch50.OUTBOUND.by_type[bytes([kind])]).fast for kind in b"AFECXDURHhS"
}


class _Stock:
    def __init__(self, symbol: str) -> None:
        self.symbol = symbol
        self.round_lot = 100  # until the directory says
        self.trading = False  # until the feed says so
        self.has_operational_halt = False
        self.bids: dict[int, int] = {}  # shares by price
        self.offers: dict[int, int] = {}


class _Order:
    def __init__(self, stock: _Stock, side: dict[int, int], price: int) -> None:
        self.stock = stock
        self.side = side
        self.price = price
        self.shares = 0


class QuoteBook:
    def __init__(self, market_code: str = "Q") -> None:
        self._market_code = market_code  # a feed tells of its sister markets' halts too
        self.changed: set[str] = set()
        self.added: set[tuple[str, bool, int]] = set()  # each symbol, whether a bid, and price
        self._closed = False
        self._stocks: dict[str, _Stock] = {}
        self._by_wire_symbol: dict[bytes, _Stock] = {}
        self._orders: dict[int, _Order] = {}

    def apply(self, message: bytes) -> None:
        codec = _CODECS.get(message[0]) if message else None
        if codec is None:  # a full feed has many more types, none of which moves a quote
            return
        if len(message) != codec.size:
            raise ProtocolError(f"ITCH message {message[:1]!r} has {len(message)} bytes")
        kind, fields = message[0], codec.unpack(message)
        if kind in b"AF":
            stock = self._by_wire_symbol.get(fields[7])
            if stock is None:
                stock = self._stock(fields[7].decode("latin-1").strip(" "))
                self._by_wire_symbol[fields[7]] = stock
            side = stock.bids if fields[5] == b"B" else stock.offers
            self._add(fields[4], _Order(stock, side, fields[8]), fields[6])
        elif kind in b"ECX":
            self._take(fields[4], fields[5])
        elif kind in b"DU":
            old = self._take(fields[4], 1 << 32)
            if old is not None and kind == ord("U"):
                self._add(fields[5], _Order(old.stock, old.side, fields[7]), fields[6])
        elif kind == ord("R"):
            entry = itch50.StockDirectory.decode(message)
            self._stock(entry.symbol).round_lot = entry.round_lot
        elif kind == ord("H"):
            action = itch50.TradingAction.decode(message)
            self._stock(action.symbol).trading = action.state == "T"
        elif kind == ord("h"):
            halt = itch50.OperationalHalt.decode(message)
            if halt.market == self._market_code:
                self._stock(halt.symbol).has_operational_halt = halt.action != "T"
        elif kind == ord("S") and fields[4] in b"SEC":  # system hours start or end; last message
            self._closed = fields[4] != b"S"
            self.changed.update(self._stocks)

    def quote(self, symbol: str) -> TwoSidedQuote:
        stock = self._quoting(symbol)
        if stock is None:
            return symbol, 0, 0, 0, 0
        bid = max(_protected_prices(stock.bids, stock.round_lot), default=0)
        offer = min(_protected_prices(stock.offers, stock.round_lot), default=0)
        return symbol, bid, stock.bids.get(bid, 0), offer, stock.offers.get(offer, 0)

    def next_quote(self, symbol: str, is_offer: bool, price: int) -> tuple[int, int] | None:
        """The best protected price that is worse than `price`, with its shares."""
        stock = self._quoting(symbol)
        if stock is None:
            return None
        side, sign = (stock.offers, 1) if is_offer else (stock.bids, -1)
        best = 0
        for other, shares in side.items():
            is_nearer = sign * price < sign * other and (not best or sign * other < sign * best)
            if is_nearer and shares >= stock.round_lot:
                best = other
        return (best, side[best]) if best else None

    def _quoting(self, symbol: str) -> _Stock | None:
        stock = self._stocks.get(symbol)
        if stock is None or not stock.trading or stock.has_operational_halt or self._closed:
            return None
        return stock

    def _stock(self, symbol: str) -> _Stock:
        """One that is about to change. Any message may be the first to name it."""
        if symbol not in self._stocks:
            self._stocks[symbol] = _Stock(symbol)
        self.changed.add(symbol)
        return self._stocks[symbol]

    def _add(self, ref: int, order: _Order, shares: int) -> None:
        if order.price and shares:
            self._orders[ref] = order
            self._change(order, shares)
            self.added.add((order.stock.symbol, order.side is order.stock.bids, order.price))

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
