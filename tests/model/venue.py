"""A naive OUCH 4.2 venue for one trading day, written from the rules and not from the product.

It imports nothing from `engine` or `gateway`, so that it cannot share their mistakes.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count
from zoneinfo import ZoneInfo

from protocol import ouch42
from tests.model.book import Order, match, reachable, would_execute

SECOND = 10**9
DOLLAR = 10_000
TICK = 100
HIGHEST_PRICE = 1_999_999_900
MOST_SHARES = 999_999
SELLS = ("S", "T", "E")


@dataclass(frozen=True)
class PortRules:
    mpid: str
    group: str = ""
    method: str = "off"
    cancel_on_disconnect: bool = False


@dataclass(frozen=True)
class Rulebook:
    ports: dict  # PortRules by name
    symbols: tuple
    hours: tuple | None = None  # the times of day at which it opens and closes


def without_order_ref(reply):
    """Order references need only be unique and rising, so the model leaves them at 0."""
    return replace(reply, order_ref=0) if hasattr(reply, "order_ref") else reply


def fault_in(terms):
    """The reject reason, if any, for the fields that an Enter and a Replace share."""
    if not 0 < terms.shares <= MOST_SHARES:
        return "Z"
    if not 0 < terms.price <= HIGHEST_PRICE or (terms.price >= DOLLAR and terms.price % TICK):
        return "X"
    if terms.min_quantity > terms.shares:
        return "N"
    if terms.display not in ("Y", "A", "N", "P", "L"):
        return "D"
    if terms.iso not in ("Y", "N") or terms.time_in_force == 99_996:
        return "O"
    return None


class ModelVenue:
    def __init__(self, rules, now):
        self.rules = rules
        self.now = now
        self.book = []
        self.replies = defaultdict(list)  # by port, since the day began
        self._used_tokens = []
        self._arrivals = count()
        self._match_numbers = count(1)
        self.configure(rules)

    def advance(self, now):
        self.now = max(self.now, now)
        due = [order for order in self.book if order.expires and order.expires <= self.now]
        for order in sorted(due, key=lambda order: (order.expires, order.accepted)):
            self._cancel(order, "T")

    def receive(self, port, message):
        handlers = {
            ouch42.EnterOrder: self._enter,
            ouch42.ReplaceOrder: self._replace,
            ouch42.CancelOrder: self._reduce,
            ouch42.ModifyOrder: self._modify,
        }
        handlers[type(message)](port, message)

    def disconnect(self, port):
        if self.rules.ports[port].cancel_on_disconnect:
            self._cancel_all("Z", lambda order: order.port == port)

    def restart(self):
        for port in self.rules.ports:
            self.disconnect(port)

    def configure(self, rules):
        self.rules = rules
        self._cancel_all("S", lambda order: order.port not in rules.ports)
        self._cancel_all("S", lambda order: order.symbol not in rules.symbols)
        for port in rules.ports:
            if port not in self.replies:
                self._tell(port, ouch42.SystemEvent, "S")

    def end_day(self):
        self._cancel_all("T", lambda order: True)
        for port in self.replies:
            self._tell(port, ouch42.SystemEvent, "E")

    def _enter(self, port, message):
        if (port, message.token) in self._used_tokens:
            return
        self._used_tokens.append((port, message.token))
        if reason := self._fault_in_entry(port, message):
            self._tell(port, ouch42.Rejected, message.token, reason)
            return
        capacity = message.capacity if message.capacity in ("A", "P", "R") else "O"
        order = Order(port, message.token, message.side, message.symbol, capacity)
        self._arrive(order, message, ouch42.Accepted)

    def _fault_in_entry(self, port, message):
        if message.symbol not in self.rules.symbols:
            return "S"
        if message.firm not in ("", self.rules.ports[port].mpid):
            return "L"
        if message.cross_type != "N":
            return "R"
        if message.side not in ("B", *SELLS):
            return "O"
        return fault_in(message) or (None if self._is_open() else "C")

    def _replace(self, port, message):
        order = self._find(port, message.existing_token)
        if order is None or (port, message.token) in self._used_tokens:
            return
        if fault_in(message):
            self._cancel(order, "U")
            return
        self._used_tokens.append((port, message.token))
        if not self._is_open():
            self._tell(port, ouch42.Rejected, message.token, "C")
            return
        self.book.remove(order)
        order.token = message.token
        self._arrive(order, message, ouch42.Replaced, message.existing_token)

    def _reduce(self, port, message):
        if order := self._find(port, message.token):
            keep = max(0, message.shares - order.spent)
            if keep < order.open:
                self._cancel(order, "U", keep)

    def _modify(self, port, message):
        order = self._find(port, message.token)
        if order is None or not 0 < message.shares <= MOST_SHARES:
            return
        if message.side not in (("B",) if order.buys else SELLS):
            return
        shares = max(0, message.shares - order.spent)
        if shares > order.open:
            if not self._is_open():
                return
            order.arrival = next(self._arrivals)
        order.side, order.open = message.side, shares
        self._say(order, ouch42.Modified, order.side, shares)
        if not shares:
            self.book.remove(order)

    def _arrive(self, order, terms, acknowledgement, *previous_token):
        rules = self.rules.ports[order.port]
        order.mpid, order.group, order.method = rules.mpid, rules.group, rules.method
        order.price, order.display = terms.price, terms.display
        order.open = max(0, terms.shares - order.spent)
        order.accepted = order.arrival = next(self._arrivals)
        lifetime = 0 if terms.min_quantity else min(terms.time_in_force, 99_999)
        order.expires = self.now + lifetime * SECOND if lifetime < 99_998 else None
        self._say(
            order,
            acknowledgement,
            *(order.side, order.open, order.symbol, order.price, lifetime, order.mpid),
            *(order.display, 0, order.capacity, terms.iso, terms.min_quantity, "N"),
            *("L" if order.open else "D", *previous_token, ""),
        )
        if not order.open:
            return
        if order.display in ("P", "L") and reachable(order, self.book):
            self._cancel(order, "G")
        elif terms.min_quantity and would_execute(order, self.book) < terms.min_quantity:
            self._cancel(order, "I")
        else:
            match(order, self.book, self._say, self._match_numbers)
            if order.open and lifetime:
                self.book.append(order)
            elif order.open:
                self._cancel(order, "I")

    def _is_open(self):
        if self.rules.hours is None:
            return True
        (opens, closes), now = self.rules.hours, self._wall_clock()
        return opens <= now < closes if opens < closes else not closes <= now < opens

    def _wall_clock(self):
        return datetime.fromtimestamp(self.now // SECOND, ZoneInfo("America/New_York")).time()

    def _find(self, port, token):
        return next((o for o in self.book if (o.port, o.token) == (port, token)), None)

    def _cancel(self, order, reason, keep=0):
        self._say(order, ouch42.Canceled, order.open - keep, reason)
        order.open = keep
        if not keep and order in self.book:
            self.book.remove(order)

    def _cancel_all(self, reason, chosen):
        for order in sorted(filter(chosen, self.book), key=lambda order: order.accepted):
            self._cancel(order, reason)

    def _say(self, order, kind, *fields):
        self._tell(order.port, kind, order.token, *fields)

    def _tell(self, port, kind, *fields):
        wall = self._wall_clock()
        seconds = wall.hour * 3600 + wall.minute * 60 + wall.second
        self.replies[port].append(kind(seconds * SECOND + self.now % SECOND, *fields))
