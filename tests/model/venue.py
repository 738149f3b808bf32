"""A naive venue for one trading day, written from the rules and not from the product.

The model imports nothing from `engine` or `gateway`, so that it cannot share their mistakes. Its
settings are any object with the config's keys.
"""

from copy import copy
from datetime import datetime, time, timedelta
from itertools import count
from zoneinfo import ZoneInfo

from tests.model import risk
from tests.model.book import Stamp, match, reachable, would_execute
from tests.model.routing import Routing

SECOND = 10**9
DOLLAR = 10_000
HIGHEST_PRICE = 1_999_999_900
MOST_SHARES = 999_999


class ModelVenue:
    def __init__(self, now, port_for):
        self.now = now
        self.clock_gap = 0  # how far `now` is ahead of the clients' clocks
        self.settings = None
        self.ports = {}  # all that the day has had, by name
        self.book = []
        self.routing = Routing(self)
        self.switches = set()  # of (kind, name)
        self.trades = {}  # by match number: each side's order as it was then, and its flag
        self.newest = {}  # by chain
        self.used_tokens = []
        self.next_ref = count(1).__next__
        self.next_match = count(1).__next__
        self._port_for = port_for
        self._closes = None
        self.not_before = 0  # the last day closed at this time, which has yet to come

    # Time

    def advance(self, now):
        was_open, self.now = self.is_open(), max(self.now, now)
        self._announce_open(was_open, self.ports.values())
        due = [order for order in self.book if order.expires and order.expires <= self.now]
        for order in sorted(due, key=lambda order: (order.expires, order.ref)):
            self.cancel(order, "expired")

    def wall_clock(self):
        return datetime.fromtimestamp(self.now // SECOND, ZoneInfo("America/New_York"))

    def timestamp(self):
        wall = self.wall_clock()
        return (wall.hour * 3600 + wall.minute * 60 + wall.second) * SECOND + self.now % SECOND

    def within(self, hours):
        if hours == "always":
            return True
        (opens, closes), now = map(time.fromisoformat, hours.split("-")), self.wall_clock().time()
        return opens <= now < closes if opens < closes else not closes <= now < opens

    def is_open(self):
        is_over = self._closes is not None and self.wall_clock() >= self._closes
        return (
            self.within(self.settings.venue.hours) and not is_over and self.now >= self.not_before
        )

    # The operator

    def configure(self, settings):
        before, known = self.settings, list(self.ports.values())
        was_open, was_trading = bool(before) and self.is_open(), self._trading() if before else {}
        self.settings, hours = settings, settings.venue.hours
        if not before or hours != before.venue.hours:
            self._closes = None if hours == "always" else self._next_time(hours.split("-")[1])
            self.not_before = 0 if before else self.not_before
            if self.not_before:
                self._closes += timedelta(days=1)
        self.symbols = list(dict.fromkeys([*was_trading, *settings.venue.symbols]))
        for name, rules in settings.ports.items():
            self.ports.setdefault(name, self._port_for(rules)(self, name)).rules = rules
        self.routing.reachable &= set(settings.away)
        self._announce_symbols(was_trading, known)
        self._announce_open(was_open, known)
        for port in list(self.ports.values())[len(known) :]:
            port.day_began()
        self.cancel_all(
            "operator",
            lambda o: o.port not in settings.ports or o.symbol not in settings.venue.symbols,
        )

    def switch(self, kind, name, on):
        was_trading = self._trading()
        (self.switches.add if on else self.switches.discard)((kind, name))
        self._announce_symbols(was_trading, self.ports.values())
        if (kind, on) == ("block", True):
            self.cancel_all("operator", lambda order: order.stamp.mpid == name)

    def break_trade(self, number):
        for order, shares, price, flag in self.trades[number]:
            self.tell("broken", order, shares, price, flag, number)

    def disconnect(self, port):
        if self.ports[port].rules.cancel_on_disconnect:
            self.cancel_all("disconnect", lambda order: order.port == port)

    def restart(self):
        self.routing.reachable.clear()
        for name, port in self.ports.items():
            port.busy_until = 0
            self.disconnect(name)

    def end_day(self):
        self.cancel_all("expired", lambda order: True)
        for port in self.ports.values():
            port.day_ended()

    # Orders

    def stamp(self, port, mpid):
        """None if the port may not use that MPID."""
        rules = self.ports[port].rules
        mpid = mpid or rules.mpid
        if mpid not in (rules.mpid, *rules.extra_mpids):
            return None
        firm = self.settings.firm(mpid)
        wide = (rules.aiq_level or firm.aiq_level) == "organization"
        return Stamp(mpid, rules.group_id, rules.aiq or firm.aiq, firm.organization, wide)

    def enter(self, order, fault=None):
        if not self.is_used(order.port, order.token) and self._admit(order, order, fault):
            order.chain, order.open = order.ref, order.size
            self.newest[order.chain] = order
            self.tell("accepted", order)
            if order.route:
                self.routing.route(order)
            else:
                self.meet_the_book(order, [] if order.iso else self.routing.quotes(order))

    def replace(self, previous, order):
        """Its terms are valid, and its token is new."""
        order.chain = previous.chain
        if not self._admit(order, previous, "legs out" if previous.route else None):
            return
        order.open, order.filled = previous.left_of(order.size), previous.filled
        order.decremented, order.notional = previous.decremented, previous.notional
        order.routed_by = previous.routed_by
        self.book.remove(previous)
        self.newest[order.chain] = order
        self.tell("replaced", order, previous)
        if order.open:
            self.meet_the_book(order, [] if order.iso else self.routing.quotes(order))

    def modify(self, order, side, size):
        if not 0 < size <= MOST_SHARES or (side == "B") != order.buys:
            return
        grows = size > self.routing.size_to_be(order)
        if grows and not (self.stamp(order.port, order.stamp.mpid) and self.may_grow(order, size)):
            return
        if order.route:
            self.routing.modify_later(order, side, size)
        elif not grows:
            self.resize(order, side, size)
        else:
            self.book.remove(order)
            self.resize(order, side, size, self.next_ref())
            self.meet_the_book(order, self.routing.quotes(order))

    def resize(self, order, side, size, arrival=0):
        change = order.left_of(size) - order.open
        order.side, order.open = side, order.open + change
        if arrival:
            order.arrival = order.feed_ref = arrival
        self.tell("modified", order, change)
        if not order.open and order in self.book:
            self.book.remove(order)

    def cancel(self, order, reason, size=0):
        """Down to `size` over the whole chain."""
        if order.route:
            self.routing.cancel_later(order, reason, size)
        else:
            self.cancel_now(order, reason, size)

    def cancel_now(self, order, reason, size=0):
        if (shares := order.open - order.left_of(size)) > 0:
            order.open -= shares
            self.tell("canceled", order, shares, reason)
            if not order.open and order in self.book:
                self.book.remove(order)

    def cancel_all(self, reason, chosen):
        for order in sorted(filter(chosen, self.open_orders()), key=lambda order: order.ref):
            self.cancel(order, reason)

    def meet_the_book(self, order, away_quotes):
        prices = [order.price, *(quote.price for quote in away_quotes)]
        limit = min(prices) if order.buys else max(prices)
        minimum = min(order.minimum, order.open)
        if order.post_only and reachable(order, self.book, order.price):
            self.cancel(order, "post-only")
        elif minimum and would_execute(order, self.book, limit) < minimum:
            self.cancel(order, "ioc")
        else:
            match(order, self.book, limit, self.tell, self.next_match)
            if away_quotes and reachable(order, self.book, order.price):
                self.cancel(order, "rule 611")
            elif order.lifetime == "ioc":
                self.cancel(order, "ioc")
            elif away_quotes and not order.hidden:
                self.cancel(order, "rule 611")
            elif order.open:
                self.book.append(order)
                self.tell("rested", order)

    def fault_in(self, order, size):
        if order.symbol not in self.settings.venue.symbols:
            return "symbol"
        if not 0 < size <= MOST_SHARES:
            return "shares"
        off_tick = order.price >= DOLLAR and order.price % self.settings.venue.tick
        if not 0 < order.price <= HIGHEST_PRICE or off_tick:
            return "price"
        if order.minimum > size:
            return "minimum"
        return (
            "unroutable"
            if order.route and (order.post_only or order.minimum or order.iso)
            else None
        )

    def may_grow(self, order, size):
        return not (self.fault_in(order, size) or risk.refusal(self, order, size, order))

    def is_used(self, port, token):
        return (port, token) in self.used_tokens

    def open_orders(self):
        return [*self.book, *(sweep.order for sweep in self.routing.sweeps)]

    def find(self, port, token):
        return next((o for o in self.open_orders() if (o.port, o.token) == (port, token)), None)

    def trades_in(self, symbol):
        return symbol in self.settings.venue.symbols and ("halt", symbol) not in self.switches

    def tell(self, event, order, *details):
        if event == "executed":
            shares, price, flag, number, _ = details
            self.trades.setdefault(number, []).append((copy(order), shares, price, flag))
        for name, port in self.ports.items():
            if name == order.port or port.watches:
                getattr(port, event, lambda *_: None)(order, *details)

    def _admit(self, order, chain, fault):
        self.used_tokens.append((order.port, order.token))
        size = order.size
        if reason := fault or self.fault_in(order, size) or risk.refusal(self, order, size, chain):
            self.ports[order.port].rejected(order, reason)
            return False
        order.ref = order.arrival = order.feed_ref = self.next_ref()
        if order.minimum:
            order.lifetime, order.expires = "ioc", None
        return True

    def _trading(self):
        return {symbol: self.trades_in(symbol) for symbol in self.symbols}

    def _announce_symbols(self, was_trading, ports):
        for symbol, trades in self._trading().items():
            for port in ports if was_trading.get(symbol) != trades else ():
                port.symbol_changed(symbol, symbol not in was_trading)

    def _announce_open(self, was_open, ports):
        for port in ports if self.is_open() and not was_open else ():
            port.market_opened()

    def _next_time(self, text):
        now = self.wall_clock()
        today = datetime.combine(now.date(), time.fromisoformat(text), now.tzinfo)
        return today if today > now else today + timedelta(days=1)
