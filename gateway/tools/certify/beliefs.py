"""What a client believes and what its venue holds, in one form so that they can be compared."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated

from msgspec import Meta, Struct, ValidationError, convert

from engine.state.terms import DOLLAR
from gateway.text import Row
from gateway.tools.certify.case import CLIENT
from gateway.tools.certify.ledger import Ledger
from gateway.tools.certify.results import Stop
from protocol.prices import format_dollars
from pytest_ouchgate.controls import Controls

ORDERS_FORM = '{"orders": {"A": {"open": 200, "filled": 100}}}'
BOOKS_FORM = '{"books": {"AAPL": {"bids": [{"price": "10.00", "shares": 100}], "offers": []}}}'
ADAPTERS_RULE = "An adapter answers each instruction at once, with one JSON object on one line."
_SIDES = ("bids", "offers")
_NO_ORDER, _NO_LEVELS = "0 open, 0 filled", "none"

# In words: each order's shares by its id, or each side of a book by its name. Nothing is left out
# but what is empty, so two that agree are equal.
Picture = dict[str, str]


class _Order(Struct):
    open: int
    filled: int


class _Level(Struct):
    price: Annotated[float, Meta(ge=0, le=10**6)]  # or text
    shares: int


class _Book(Struct):
    bids: list[_Level] = []
    offers: list[_Level] = []


class _Orders(Struct):
    orders: dict[str, _Order]


class _Books(Struct):
    books: dict[str, _Book]


@dataclass
class Holding:
    """All that the venue has of one of the case's orders, under whatever tokens."""

    open: int = 0
    filled: int = 0
    prices: dict[str, str] = field(default_factory=dict)  # by the token of each that is open


def holdings_at(venue: Controls, ledger: Ledger) -> dict[str, Holding]:
    held = {name: Holding() for name in ledger.asked}

    def holding_of(token: str) -> Holding:
        return held.setdefault(ledger.id_of(token) or token, Holding())

    for order in venue.orders(CLIENT):
        holding_of(order["token"]).open += order["open"]
        holding_of(order["token"]).prices[order["token"]] = order["price"]
    for trade in venue.trades(CLIENT):
        for side in "buy", "sell":
            if trade[f"{side}_port"] == CLIENT and not trade["broken"]:
                holding_of(trade[f"{side}_token"]).filled += trade["shares"]
    return held


def picture_of_orders(orders: dict[str, Holding] | dict[str, _Order]) -> Picture:
    return {
        name: f"{order.open:,} open, {order.filled:,} filled"
        for name, order in orders.items()
        if order.open or order.filled
    }


def books_at(venue: Controls, symbols: Iterable[str]) -> Picture:
    return believed_in({"books": {symbol: venue.book(symbol) for symbol in symbols}}, is_feed=True)


def believed_in(report: Row, *, is_feed: bool) -> Picture:
    try:
        if not is_feed:
            return picture_of_orders(convert(report, _Orders, strict=False).orders)
        books = convert(report, _Books, strict=False).books
        sides = {f"{s} {side}": _levels(books[s], side) for s in sorted(books) for side in _SIDES}
    except ValidationError as error:
        form = BOOKS_FORM if is_feed else ORDERS_FORM
        raise Stop(f"The client's report is not like {form}: {error}.", ADAPTERS_RULE) from None
    return {name: levels for name, levels in sides.items() if levels}


def _levels(book: _Book, side: str) -> str:
    shares = Counter[int]()
    for level in getattr(book, side):
        shares[round(level.price * DOLLAR)] += level.shares
    prices = sorted((price for price in shares if shares[price]), reverse=side == "bids")
    return ", ".join(f"{shares[price]:,} at {format_dollars(price)}" for price in prices)


def differences(believed: Picture, true: Picture) -> list[str]:
    return [name for name in true | believed if believed.get(name) != true.get(name)]


def in_words(picture: Picture, names: Iterable[str], *, is_feed: bool) -> str:
    """Those parts of it."""
    empty = _NO_LEVELS if is_feed else _NO_ORDER
    parts = [f"{name}: {picture.get(name, empty)}" for name in names]
    return "; ".join(parts) or "nothing"
