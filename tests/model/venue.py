"""A naive venue for one trading day, written from the rules and not from the product.

The model imports nothing from `engine` or `gateway`, so that it cannot share their mistakes. Its
settings are any object with the config's keys.
"""

from copy import copy
from datetime import datetime, time, timedelta
from itertools import count
from zoneinfo import ZoneInfo

from tests.model import firms, gate, placing, quotes, risk
from tests.model.book import Slice, Stamp, match, prevent, prevented, reachable, would_execute
from tests.model.day import Day
from tests.model.moment import Moment
from tests.model.protocols.itch import entry_of
from tests.model.routing import Routing
from tests.model.schedule import Schedule, date_of, instant
from tests.model.symbol import Symbol

SECOND = 10**9
DOLLAR = 10_000
HIGHEST_PRICE = 1_999_999_900
MOST_SHARES = 999_999
MOST_UPDATES = {"primary peg": 1000, "other": 10_000}


class ModelVenue:
    def __init__(self, now, port_for):
        self.now = self.began_at = now
        self.clock_gap = 0  # how far `now` is ahead of the clients' clocks
        self.moved_by = 0  # how much further, because a test has set or moved the clock
        self.settings = None
        self.ports = {}  # all that the day has had, by name
        self.book = []
        self.waiting = []  # for a cross
        self.leaving = None  # while its replacement is priced
        self.day = Day(self)
        self.schedule = None
        self.phase = "market"  # or closed, pre, post
        self.routing = Routing(self)
        self.lacks_quotes = False  # it is ending, and never heard from its away venues
        self.switches = set()  # of (kind, name)
        self.halt_codes = {}
        self.entries = {}  # by symbol: its last Stock Directory, even once it is removed
        self.trades = {}  # by match number: each side's order as it was then, and its flag
        self.broken = set()
        self.new_orders = []  # the time and likeness of those of firms with a max_duplicates
        self.reducing = None  # a replacement that keeps its order's room under its firm's limit
        self.newest = {}  # by chain
        self.moments = {}  # for the invariants: by what happened, and its number
        self.used_tokens = []
        self.last_ref = 0
        self.next_match = count(1).__next__
        self._port_for = port_for
        self._closes = None
        self._symbol_in_hand = None
        self.not_before = 0  # the last day closed at this time, which has yet to come

    def next_ref(self):
        self.last_ref += 1
        return self.last_ref

    # Time

    def advance(self, now, is_a_restart=False, step_to=None):
        day = self.day
        if not day.is_plain:
            if self.routing.awaited:
                day.stands_still = True
            if self.routing.awaited or (day.in_steps and day.stands_still and not step_to):
                return
            if not day.in_steps:
                day.review()
            day.pass_time(step_to or now, now)
        self.move_to(step_to or now)
        if not (is_a_restart or day.in_steps):
            day.review()

    def move_to(self, now):
        was_open, self.now = self.is_open(), max(self.now, now)
        self._announce_open(was_open, self.ports.values())
        self.expire()

    def expire(self):
        """Not an order that was locked for its cross by then."""
        locks = self.schedule.no_changes if self.schedule else {}
        due = [o for o in self.book + self.waiting if 0 < o.ends <= self.now]
        for order in sorted(due, key=lambda order: (order.ends, order.ref)):
            if order.waits not in locks or order.expires < locks[order.waits]:
                self.cancel(order, "expired" if order.ends == order.expires else "no quote")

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

    def span(self):
        """When the day opens and closes."""
        if self.schedule:
            return self.schedule.begins, self.schedule.ends
        if not self._closes:
            return 0, 2**62
        return [instant(self._closes.date(), t) for t in self.settings.venue.hours.split("-")]

    def market_hours_began(self):
        return max(self.began_at, self.schedule.cross["O"] if self.schedule else self.span()[0])

    def is_open(self):
        if self.schedule:
            return self.schedule.begins <= self.now < self.schedule.ends
        is_over = self._closes is not None and self.wall_clock() >= self._closes
        return (
            self.within(self.settings.venue.hours) and not is_over and self.now >= self.not_before
        )

    # The operator

    def configure(self, settings, calendar):
        before, known = self.settings, list(self.ports.values())
        was_open, was_trading = bool(before) and self.is_open(), self._trading() if before else {}
        entries = {name: self.entries[name] for name in before.venue.symbols} if before else {}
        tests = {name: symbol.short_sale_test() for name, symbol in self.day.symbols.items()}
        old_schedule = self.schedule
        if not before or settings.venue.timing != before.venue.timing:
            self.schedule = self._schedule_under(settings.venue, calendar)
        self.settings, hours = settings, settings.venue.hours
        self.day.is_plain &= not (self.schedule or settings.venue.protections)
        if not before or hours != before.venue.hours:
            self._closes = None if hours == "always" else self._next_time(hours.split("-")[1])
            self.not_before = 0 if before else self.not_before
            if self.not_before and self._closes:
                self._closes += timedelta(days=1)
        self.symbols = list(dict.fromkeys([*was_trading, *settings.venue.symbols]))
        for name in self.symbols:
            self.day.symbols.setdefault(name, Symbol(self, name))
        for name, rules in settings.ports.items():
            self.ports.setdefault(name, self._port_for(rules)(self, name)).rules = rules
        self.routing.reachable &= set(settings.away)
        added = settings.away.keys() - (before.away.keys() if before else set())
        self.routing.wait_for(self.routing.awaited | added)
        self.entries |= {name: entry_of(self, name) for name in settings.venue.symbols}
        for name, symbol in self.day.symbols.items():
            is_new = name in settings.venue.symbols and entries.get(name) != self.entries[name]
            if is_new or symbol.trades() != was_trading[name]:
                self.publish("symbol_changed", name, is_new, ports=known)
            if tests.get(name) not in (None, symbol.short_sale_test()):
                self.publish("short_sale_test_changed", name, ports=known)
        if old_schedule and self.now < old_schedule.begins and not self.schedule:
            self.publish("opening_called_off", ports=known)
        self.new_orders = [n for n in self.new_orders if settings.firm(n[1][0]).max_duplicates]
        for order in self.waiting:
            mpid = order.stamp.mpid
            if firms.has_limits(settings, mpid) and not firms.has_limits(before, mpid):
                firms.value_while_waiting(order, firms.likely_price(self, order))
        self.day.take_orders_in_halts()
        self._announce_open(was_open, known)
        for port in list(self.ports.values())[len(known) :]:
            port.day_began()
        self.cancel_all(
            "operator",
            lambda o: (
                o.port not in settings.ports
                or o.symbol not in settings.venue.symbols
                or o.symbol in settings.firm(o.stamp.mpid).restricted_symbols
            ),
        )
        if (old_schedule and old_schedule.cross) != (self.schedule and self.schedule.cross):
            self.day.follow_new_schedule()

    def reopen(self, symbol):
        self.day.attend_to(symbol)
        self.day.is_plain = False
        self.day.symbols[symbol].begin_quoting()
        self.switches.discard(("halt", symbol))
        self.halt_codes[symbol] = ""
        self.publish("symbol_changed", symbol, False)

    def switch(self, kind, name, on, code):
        resumes = (kind, on) == ("halt", False) and name in self.symbols
        if resumes:
            self.day.attend_to(name)
            self.day.skip_quoting(self.day.symbols[name])
        was_trading, was_on = self.trades_in(name), (kind, name) in self.switches
        (self.switches.add if on else self.switches.discard)((kind, name))
        self.routing.wait_for(self.routing.awaited)
        has_a_new_code = kind == "halt" and code != self.halt_codes.get(name, "")
        self.halt_codes |= {name: code} if has_a_new_code else {}
        if self.trades_in(name) != was_trading or (has_a_new_code and name in self.symbols):
            self.publish("symbol_changed", name, False)
        self.day.take_orders_in_halts()
        self._announce_open(self.is_open(), ())
        if resumes:
            self.day.resume(self.day.symbols[name], was_on)
            self.day.attend_to(name)
        if (kind, on) == ("block", True):
            self.cancel_all("operator", lambda order: order.stamp.mpid == name)

    def break_trade(self, number):
        self.broken.add(number)
        for order, shares, price, flag in self.trades[number]:
            self.tell("broken", order, shares, price, flag, number)
            symbol = self.day.symbols[order.symbol]
            symbol.unbroken = [trade for trade in symbol.unbroken if trade[0] != number]

    def disconnect(self, port):
        if self.ports[port].rules.cancel_on_disconnect:
            self.cancel_all("disconnect", lambda order: order.port == port)

    def forget_links(self):
        self.routing.reachable.clear()
        self.routing.known.clear()
        self.routing.wait_for(self.settings.away)

    def restart(self):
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
        owners = firm.organization, rules.aiq_level or firm.aiq_level, firm.affiliate
        method = rules.aiq or firm.aiq
        return Stamp(mpid, rules.group_id, method, *owners, self.settings.venue.aiq_rules)

    def enter(self, order, fault=None):
        self._turn_to(order.symbol)
        if not self.is_used(order.port, order.token) and self._admit(order, order, fault):
            order.chain, order.open = order.ref, order.size
            self.newest[order.chain] = order
            if self.settings.firm(order.stamp.mpid).max_duplicates:
                self.new_orders.append((self.now, firms.likeness(order)))
            self.tell("accepted", order)
            placing.place(self, order)

    def replace(self, previous, order):
        """Its token is new. Its terms are valid, unless it is too late anyway."""
        order.chain, order.routed_by = previous.chain, previous.routed_by
        fault = "locked" if self.is_locked(previous) else "legs out" if previous.route else None
        self.leaving = previous
        is_admitted, self.leaving = self._admit(order, previous, fault), None
        if not is_admitted:
            return
        order.open, order.filled = previous.left_of(order.size), previous.filled
        order.decremented, order.notional = previous.decremented, previous.notional
        order.counts_as_moving = previous.counts_as_moving
        is_smaller = firms.value_of(self, order) <= firms.value_of(self, previous)
        if is_smaller and not order.route and order.lifetime != "ioc":
            self.reducing = order
        self.drop(previous)
        self.newest[order.chain] = order
        self.tell("replaced", order, previous)
        order.updates = previous.updates if self.ports[order.port].nasdaq else 0
        if order.open and self.survives_an_update(order):
            placing.place(self, order)
        self.reducing = None

    def gross_without(self, order):
        return firms.gross(self, order.stamp.mpid, order)

    def refuse_replace(self, previous, order, reason="on demand"):
        order.chain = previous.chain
        self._admit(order, previous, reason)

    def survives_an_update(self, order):
        if not self.ports[order.port].nasdaq:
            return True
        order.updates += 1
        if order.updates > MOST_UPDATES["primary peg" if order.peg == "R" else "other"]:
            self.cancel_now(order, "updates")
        return bool(order.open)

    def modify(self, order, side, size):
        if not 0 < size <= MOST_SHARES or (side == "B") != order.buys or self.is_locked(order):
            return
        grows = size > self.routing.size_to_be(order)
        if grows and not (self.stamp(order.port, order.stamp.mpid) and self.may_grow(order, size)):
            return
        if grows:
            order.stamp = self.stamp(order.port, order.stamp.mpid)
        if order.route:
            self.routing.modify_later(order, side, size)
        elif not grows:
            is_marked_anew = side != order.side
            self.resize(order, side, size)
            if is_marked_anew and order.open and not order.waits:
                placing.follow_new_marking(self.day.symbols[order.symbol], order)
        else:
            self.drop(order)
            order.swept = {}
            self.resize(order, side, size, self.next_ref())
            if not order.waits and placing.reprice(self, order):
                self.tell("repriced", order)
            placing.place(self, order)

    def resize(self, order, side, size, arrival=0):
        change = order.left_of(size) - order.open
        order.side = side
        order.lose(-change)
        if arrival:
            order.arrival = order.feed_ref = arrival
        self.tell("modified", order, change)
        self.drop_if_done(order)

    def cancel(self, order, reason, size=0):
        """Down to `size` over the whole chain."""
        if order.route:
            self.routing.cancel_later(order, reason, size)
        elif reason in ("user", "disconnect") and self.is_locked(order):
            if order.left_of(size) < order.open:
                placing.cancel_too_late(self, order, reason, size)
        else:
            self.cancel_now(order, reason, size)

    def cancel_now(self, order, reason, size=0):
        if (shares := order.open - order.left_of(size)) > 0:
            order.lose(shares)
            self.tell("canceled", order, shares, reason)
            self.drop_if_done(order)

    def drop(self, order):
        for orders in self.book, self.waiting:
            if order in orders:
                orders.remove(order)
        order.slices, order.in_parts = [], False

    def drop_if_done(self, order):
        if not order.open:
            self.drop(order)

    def put_at_market(self, order):
        self.day.attend_to(order.symbol)
        order.market, order.price = True, self._worst_price(order)
        is_for_now = self.phase == "market" and not order.cross and order.symbol in self.day.symbols
        if is_for_now and placing.let_a_short_sale_rest(self.day.symbols[order.symbol], order):
            return
        symbol, is_nasdaqs = self.day.symbols.get(order.symbol), self.ports[order.port].nasdaq
        may_wait = symbol and symbol.state != "T" and is_nasdaqs and not order.post_only
        waits = order.lifetime == "day" and (may_wait or self.phase in ("pre", "post"))
        if not (order.cross or waits):
            order.lifetime, order.expires = "ioc", None

    def peg_and_reserve(self, order, peg, offset=0, max_floor=0, no_limit=False):
        lot = self.settings.venue.round_lot
        order.peg, order.offset, order.no_limit = peg, offset, no_limit
        order.max_floor = max_floor if max_floor < lot else max_floor // lot * lot
        if peg and not order.market:
            order.price = order.entered = self._worst_price(order) if no_limit else order.price
            order.display = "N" if peg in "Mm" or (peg == "R" and offset) else order.display

    def midpoints(self, symbol):
        return quotes.midpoints(self.day.symbols[symbol])

    def refill(self):
        for order in sorted(self.book, key=lambda order: order.arrival):
            was_met, order.was_met = order.was_met, False
            if not (order.in_parts and was_met):
                continue
            hidden = order.size_of(None)
            is_low = order.open - hidden < self.settings.venue.round_lot
            if not (hidden and is_low):
                continue
            order.swept = {}
            if not gate.may_rest(self, order):
                self.step_back(order, "rule 611")
            elif self.survives_an_update(order):
                ref = self.next_ref()
                order.slices.append(Slice(min(hidden, order.max_floor), ref, ref))
                self.tell("refilled", order, order.slices[-1])

    def cancel_all(self, reason, chosen):
        for order in sorted(filter(chosen, self.open_orders()), key=lambda order: order.ref):
            self.cancel(order, reason)

    def meet_the_book(self, order):
        limit, stop = order.reach or order.price, None
        symbol, minimum = self.day.symbols[order.symbol], min(order.minimum, order.open)
        if order.post_only and not order.reach and reachable(order, self.book, order.price):
            stop = "post-only"
        elif symbol.state == "T" and not (minimum and would_execute(order, self, limit) < minimum):
            stop = match(order, self, limit)
        if not stop and order.lifetime == "ioc":
            stop = "ioc"
        if stop == "ioc" and order.routed_by:
            away = quotes.away_price(order, self.routing.facing(order))
            stop = "collar" if away and gate.is_beyond_the_collar(order, away) else stop
        may_lock = not stop and symbol.state == "T"
        for resting, piece in reachable(order, self.book, order.price) if may_lock else ():
            shares = min(order.open, resting.size_of(piece))
            if shares > 0 and resting.open and prevented(order.stamp, resting.stamp):
                prevent(order, self, resting, piece, shares)
        if stop:
            self.cancel_now(order, stop)
        elif order.open:
            self.rest(order)

    def step_back(self, order, reason):
        placing.step_back(self.day.symbols[order.symbol], order, reason)

    def fault_in(self, order, size):
        if order.symbol not in self.settings.venue.symbols:
            return "symbol"
        if not 0 < size <= MOST_SHARES:
            return "shares"
        is_from_a_quote = order.peg or order.reach or order.slid_at
        price = (order.entered or order.price) if is_from_a_quote else order.price
        if not 0 < price <= HIGHEST_PRICE or (price >= DOLLAR and price % self.settings.venue.tick):
            return "price"
        if order.minimum > size:
            return "minimum"
        if order.route and (order.post_only or order.minimum or order.iso):
            return "unroutable"
        fault = quotes.fault_in_terms(order, self.settings.venue.round_lot)
        return fault or placing.fault_in_cross_terms(self, order)

    def may_grow(self, order, size):
        return not self._objection(order, size, order)

    def is_locked(self, order):
        return placing.is_locked(self, order)

    def protects(self, protection):
        return protection in self.settings.venue.protections

    def tier_of(self, symbol):
        return str(self.settings.luld_tier_of(symbol)) if self.protects("luld") else ""

    def is_used(self, port, token):
        return (port, token) in self.used_tokens

    def open_orders(self):
        return [*self.book, *self.waiting, *(sweep.order for sweep in self.routing.sweeps)]

    def find_for_a_request(self, port, token):
        if order := self.find(port, token):
            self._turn_to(order.symbol)
        return self.find(port, token)

    def finish_request(self):
        self._turn_to(self._symbol_in_hand)
        self._symbol_in_hand = None

    def _turn_to(self, symbol):
        """A request's symbol is attended to before it and after it."""
        self.day.attend_to(symbol)
        self._symbol_in_hand = symbol

    def find(self, port, token):
        return next((o for o in self.open_orders() if (o.port, o.token) == (port, token)), None)

    def trades_in(self, symbol):
        return symbol in self.settings.venue.symbols and ("halt", symbol) not in self.switches

    def note_moment(self, what, number, order):
        self.moments[what, number] = Moment(self.day.symbols[order.symbol], what, order)

    def moment_of(self, what, number, symbol):
        """The present stands in for what has happened only in the product."""
        return self.moments.get((what, number)) or Moment(self.day.symbols[symbol], what)

    def tell(self, event, order, *details):
        has_arrived = event in ("accepted", "replaced") or (event == "rested" and order.routed_by)
        if has_arrived and ("arrival", order.arrival) not in self.moments:
            self.note_moment("arrival", order.arrival, order)
        if event in ("rested", "refilled"):
            self.note_moment("display", (*details, order)[0].feed_ref, order)
        if event == "executed":
            shares, price, flag, number, _ = details
            self.reducing = None if order is self.reducing else self.reducing
            self.trades.setdefault(number, []).append((copy(order), shares, price, flag))
            if flag in "RmOMCLK":
                trade = number, price, self.now, self.phase == "market" or flag in "CL"
                self.day.symbols[order.symbol].unbroken.append(trade)
            if flag in "Rm":
                self.note_moment("trade", number, order)
                self.day.symbols[order.symbol].note_trade(price)
        for name, port in self.ports.items():
            if name == order.port or port.watches:
                getattr(port, event, lambda *_: None)(order, *details)

    def publish(self, event, *details, ports=None):
        for port in self.ports.values() if ports is None else ports:
            getattr(port, event, lambda *_: None)(*details)

    def rest(self, order):
        if not gate.may_rest(self, order):
            self.cancel_now(order, "rule 611")
            return
        if gate.is_beyond_the_collar(order, order.price):
            self.cancel_now(order, "collar")
            return
        if gate.is_too_large(self, order, order.open * order.price, order is not self.reducing):
            self.cancel_now(order, "risk")
            return
        if placing.is_moving(self, order) and not risk.has_room_to_move(self, order):
            self.cancel_now(order, "moving orders")
            return
        order.counts_as_moving = placing.is_moving(self, order)
        self.book.append(order)
        order.in_parts, order.was_met = bool(order.max_floor) and not order.hidden, False
        if order.in_parts:
            order.slices = [Slice(min(order.open, order.max_floor), order.arrival, order.feed_ref)]
        self.tell("rested", order)

    def _worst_price(self, order):
        return HIGHEST_PRICE - HIGHEST_PRICE % self.settings.venue.tick if order.buys else 1

    def _objection(self, order, size, chain):
        return self.fault_in(order, size) or risk.refusal(self, order, size, chain, placing.refusal)

    def _admit(self, order, chain, fault):
        self.used_tokens.append((order.port, order.token))
        if reason := fault or self._objection(order, order.size, chain):
            self.ports[order.port].rejected(order, reason)
            return False
        order.ref = order.arrival = order.feed_ref = self.next_ref()
        if order.minimum:
            order.lifetime, order.expires = "ioc", None
        order.limit, order.entered = order.price, order.entered or order.price
        if order.iso:
            order.swept = {
                q.identity: None for q in self.routing.protected(order.symbol, order.buys)
            }
        is_a_reduction = chain is not order and firms.only_reduces(order, chain)
        price = firms.price_of(chain) if is_a_reduction else firms.likely_price(self, order)
        placing.prepare(self, order)
        if firms.has_limits(self.settings, order.stamp.mpid):
            firms.value_while_waiting(order, price)
        return True

    def _trading(self):
        return {symbol: self.trades_in(symbol) for symbol in self.symbols}

    def _announce_open(self, was_open, ports):
        has_opened = self.is_open() and not was_open
        for port in ports if has_opened else ():
            port.market_opened()
        for symbol in self.day.symbols.values():
            symbol.just_opened |= has_opened and self.day.is_plain
        before, self.phase = (
            self.phase,
            self.schedule.phase(self.now) if self.schedule else "market",
        )
        if not (self.is_open() or self.day.is_plain):
            self.phase = "closed"
        if self.phase != before:
            for symbol in self.day.symbols.values():
                symbol.just_opened |= self.phase == "market"
            self.publish("phase_changed", before, ports=ports)

    def _schedule_under(self, rules, calendar):
        """A day that has opened stays on its date, even if its new close has passed."""
        if not rules.schedule:
            return None
        coming = Schedule(rules, calendar, max(self.now, self.not_before))
        if coming.begins <= self.now or not self.settings:
            return coming
        if self.span()[0] > self.now and not self.newest:
            return coming
        since = min(self.span()[0] or self.began_at, instant(date_of(self.now), "00:00"))
        return Schedule(rules, calendar, since)

    def _next_time(self, text):
        now = self.wall_clock()
        today = datetime.combine(now.date(), time.fromisoformat(text), now.tzinfo)
        return today if today > now else today + timedelta(days=1)
