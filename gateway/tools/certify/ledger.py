"""Which of the client's orders on the wire is which of the case's. The client chooses its tokens,
so a new order is known by its terms."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gateway.server.output.decoders import Seen
from gateway.text import Row, quoted
from gateway.tools.certify.results import Stop
from gateway.venue.translators.codes import OUCH_MARKET_PRICES
from protocol import ouch50
from protocol.fix import tags
from protocol.fix.message import FixMessage
from protocol.fix.values import parse_scaled
from protocol.prices import MARKET, format_dollars, parse_dollars

_ENTERS = ("EnterOrder", "NewOrderSingle")
_REPLACES = ("ReplaceOrder", "OrderCancelReplaceRequest")
_OTHER_CHANGES = ("CancelOrder", "ModifyOrder", "OrderCancelRequest")
_SIDES = {"B": "buy", "S": "sell", "T": "short", "1": "buy", "2": "sell", "5": "short"}
_FIX_MARKET_TYPES = ("1", "5")
_AS_ASKED = "A client sends the orders that it is asked to, each under a name of its own."


class Terms(NamedTuple):
    side: str
    shares: int
    symbol: str
    price: str

    def __str__(self) -> str:
        return f"{self.side} {self.shares:,} {self.symbol} at {self.price}"


@dataclass
class Asked:
    """An order of the case's, with its replacements."""

    versions: list[Terms]
    requests: int = 0  # that the client has sent about it
    entries: int = 0  # of those, new orders
    tokens: set[str] = field(default_factory=set)

    @property
    def most_shares(self) -> int:
        return max(terms.shares for terms in self.versions)

    def may_be_entered_again_as(self, terms: Terms) -> bool:
        """To recover, or in place of a replace. Whether it was too much shows at the venue."""
        return any(terms._replace(shares=each.shares) == each for each in self.versions)


def is_a_request(seen: Seen) -> bool:
    return seen.name in (*_ENTERS, *_REPLACES, *_OTHER_CHANGES)


class Ledger:
    def __init__(self) -> None:
        self.asked: dict[str, Asked] = {}  # by id
        self.breach: Stop | None = None
        self._entered: dict[str, Terms] = {}  # by token

    def note_instruction(self, what: str, fields: Row) -> Asked:
        if what == "enter":
            self.asked[fields["id"]] = Asked([Terms(*map(fields.__getitem__, Terms._fields))])
        asked = self.asked[fields["id"]]
        if what == "replace":
            new = {"shares": fields["shares"], "price": fields["price"]}
            asked.versions.append(asked.versions[0]._replace(**new))
        return asked

    def note_message(self, seen: Seen) -> None:
        if not is_a_request(seen):
            return
        token, earlier = _tokens_of(seen.what)
        if seen.name in _ENTERS:
            self._note_order(token, _terms_of(seen.what))
        elif (name := self.id_of(earlier)) is not None:
            self.asked[name].requests += 1
            if seen.name in _REPLACES and self.id_of(token) is None:
                self.asked[name].tokens.add(token)

    def id_of(self, token: str) -> str | None:
        return next((n for n, asked in self.asked.items() if token.strip() in asked.tokens), None)

    def _note_order(self, token: str, terms: Terms) -> None:
        unsent = [asked for asked in self.asked.values() if not asked.tokens]
        fitting = [asked for asked in unsent if asked.versions[0] == terms] + [
            asked
            for asked in reversed(self.asked.values())
            if asked.tokens and asked.may_be_entered_again_as(terms)
        ]
        if self._entered.get(token) == terms:
            return  # sent again, which the venue ignores if it has it
        if (name := self.id_of(token)) is not None:
            what = f"The client used {quoted(token)}, a name of order {name}, again for {terms}."
        elif not fitting:
            wanted = f"was asked to {unsent[0].versions[0]}" if unsent else "had no order to send"
            what = f"The client {wanted}, but sent an order to {terms}."
        else:
            self._entered[token] = terms
            fitting[0].tokens.add(token)
            fitting[0].requests += 1
            fitting[0].entries += 1
            return
        self.breach = self.breach or Stop(what, _AS_ASKED)


def _tokens_of(message: Any) -> tuple[str, str]:
    """The request's own, and that of the order which it changes; as the venue lists them."""
    if isinstance(message, FixMessage):
        own, earlier = message[tags.CL_ORD_ID] or "", message[tags.ORIG_CL_ORD_ID] or ""
    elif hasattr(message, "token"):
        own, earlier = message.token, getattr(message, "existing_token", message.token)
    else:
        channel = int.from_bytes((message.options or {}).get(ouch50.Tag.USER_REF_INDEX, b""))
        numbers = message.user_ref, getattr(message, "previous_user_ref", message.user_ref)
        own, earlier = (f"{channel}:{number}" if channel else str(number) for number in numbers)
    return own.strip(), earlier.strip()


def _terms_of(message: Any) -> Terms:
    if not isinstance(message, FixMessage):
        price = MARKET if message.price in OUCH_MARKET_PRICES else format_dollars(message.price)
        return Terms(_SIDES.get(message.side, message.side), message.shares, message.symbol, price)
    side, price = message[tags.SIDE] or "?", message[tags.PRICE] or MARKET
    with suppress(ValueError):
        price = format_dollars(parse_dollars(price))
    shares = parse_scaled((message[tags.ORDER_QTY] or "0").encode("latin-1"), 0) or 0
    price = MARKET if message[tags.ORD_TYPE] in _FIX_MARKET_TYPES else price
    return Terms(_SIDES.get(side, side), shares, message[tags.SYMBOL] or "?", price)
