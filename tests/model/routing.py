"""The routing options, and the away venues' quotes."""

from dataclasses import dataclass, field
from itertools import count

from tests.model import firms, gate, placing
from tests.model.book import ForLegs, match

SCANS = ("SCAN", "SKIP")
OPTIONS = ("MOPP", "MOPB", *SCANS)


@dataclass(frozen=True)
class Quote:
    venue: str  # empty for our own
    price: int
    shares: int
    serial: int = 0  # it is the same quote while its price stays and no shares are added
    added_after: int = 0  # this ref, unless it is only what was behind a better price

    @property
    def identity(self):
        return self.serial, self.venue, self.price


@dataclass
class Leg:
    number: int
    quote: Quote
    shares: int
    filled: int = 0
    returned: int = 0
    failed: bool = False
    behind: Quote | None = None  # the next price at its venue

    @property
    def out(self):
        return self.shares - self.filled - self.returned


@dataclass
class Sweep:
    order: object
    legs: list = field(default_factory=list)
    cancels: list = field(default_factory=list)  # of (size, reason)
    modify: tuple | None = None


class Routing:
    def __init__(self, venue):
        self.venue = venue
        self.reachable = set()
        self.awaited = set()
        self.known = {}  # by venue, symbol and whether a buy would meet it
        self.refilled = set()  # the serials of quotes that gave way to another at their price
        self.next_serial = count(1).__next__
        self.awaited_once_on = set()
        self.takes_legs = {}
        self.sweeps = []  # with legs out
        self.sent = []  # every leg, with its order
        self.fills = {}  # by leg and the away venue's match: how many trades there were before it

    def wait_for(self, names):
        venue = self.venue
        switched_on = {name for name in venue.settings.away if ("away", name) not in venue.switches}
        unheard = {*names, *self.awaited_once_on} & set(venue.settings.away)
        self.awaited, self.awaited_once_on = unheard & switched_on, unheard - switched_on

    def take_quotes(self, name, quotes):
        before = self.known.copy()
        for symbol, *sides in quotes:
            for buys, (price, shares) in (False, sides[:2]), (True, sides[2:]):
                old = self.known.pop((name, symbol, buys), None)
                is_the_same = old and old.price == price and old.shares >= shares
                serial = old.serial if is_the_same else self.next_serial()
                was_behind = old and (price > old.price if buys else price < old.price)
                ref = old.added_after if is_the_same else 0 if was_behind else self.venue.last_ref
                if shares:
                    self.known[name, symbol, buys] = Quote(name, price, shares, serial, ref)
        for key, old in before.items():
            new = self.known.get(key, old)
            self.refilled |= (
                {old.serial} if new.price == old.price and new.serial != old.serial else set()
            )

    def take_status(self, name, reachable, quotes, is_awaited, takes_legs):
        self.takes_legs[name] = takes_legs
        self.awaited_once_on.discard(name)
        self.wait_for(self.awaited | {name} if is_awaited else self.awaited - {name})
        listed = [quote[0] for quote in quotes]
        self.known = {k: q for k, q in self.known.items() if k[0] != name or k[1] in listed}
        self.take_quotes(name, quotes)
        reachable = reachable and name in self.venue.settings.away
        (self.reachable.add if reachable else self.reachable.discard)(name)

    def protected(self, symbol, buys):
        """What a buy, or a sell, would meet at each accessible venue."""
        names = [
            name for name in sorted(self.reachable) if ("away", name) not in self.venue.switches
        ]
        return [self.known[n, symbol, buys] for n in names if (n, symbol, buys) in self.known]

    def seen_by(self, order):
        """The same, with what is behind any that it has swept."""
        quotes = self.protected(order.symbol, order.buys)
        return [seen for quote in quotes if (seen := order.swept.get(quote.identity, quote))]

    def facing(self, order):
        """Those that it must respect."""
        return self.seen_by(order) if self.venue.phase == "market" else []

    def routable_quotes(self, order):
        settings, quotes = self.venue.settings, self.seen_by(order)
        table = settings.routing.tables.get(order.route, settings.away if order.route else ())
        banned = [n for n, away in settings.away.items() if away.affiliate > away.affiliate_exempt]
        allowed = [name for name in table if order.route in SCANS or name not in banned]
        return [
            quote
            for name in allowed
            for quote in quotes
            if quote.venue == name and self.takes_legs[name]
        ]

    def route(self, order):
        order.routed_by, order.counts_as_moving = order.route, False
        self.venue.note_moment("route", order.ref, order)
        sweep = Sweep(order)
        if order.route not in SCANS:
            self._send_to_all(sweep)
        self.sweeps.append(sweep)
        self._finish_if_back(sweep)

    def _send_to_all(self, sweep):
        venue, order = self.venue, sweep.order
        routable = self._still_routable(order)
        out_of_reach = [quote.price for quote in self.facing(order) if quote not in routable]
        limit = (min if order.buys else max)([order.price, *out_of_reach])
        order.swept = {quote.identity: None for quote in routable}

        def targets(with_our_own=True):
            quotes = [*self._own_quote(order) * with_our_own, *routable]
            quotes = [q for q in quotes if not order.worse(q.price, limit)]
            quotes = [q for q in quotes if not gate.is_beyond_the_collar(order, q.price)]
            return sorted(quotes, key=lambda quote: quote.price if order.buys else -quote.price)

        if order.route == "MOPB" and order.open < sum(quote.shares for quote in targets()):
            venue.cancel_now(order, "undersized")
        legs, last = ForLegs(), None
        while ours := [(q, n) for q, n in _share_out(order.open, targets()) if not q.venue]:
            [(own, shares)] = ours
            legs.shares = order.open - shares
            if own.price == last:  # hidden shares took its place, and a leg would pass it
                legs.shares = sum(
                    q.shares for q in targets(False) if not order.worse(q.price, last)
                )
            last = own.price
            legs.better = [(q, q.shares) for q in targets() if order.worse(own.price, q.price)]
            if stop := match(order, venue, own.price, legs):
                _keep_only(venue, order, sum(each for _, each in legs.better), stop)
            stands = last in [quote.price for quote in self._own_quote(order)]
            sent_to = [quote.price for quote, _ in _share_out(order.open, targets(False))]
            is_passed = stands and any(order.worse(price, last) for price in sent_to)
            if stop or (order.open <= legs.shares and not is_passed):
                break
        for quote, shares in list(_share_out(order.open, targets(False))):
            value = sum(leg.shares * leg.quote.price for leg in sweep.legs) + shares * quote.price
            if gate.is_too_large(venue, order, value):
                _keep_only(venue, order, sum(leg.shares for leg in sweep.legs), "risk")
                break
            self._send(sweep, quote, shares)
        sent = sum(leg.shares for leg in sweep.legs)
        value = sum(leg.shares * leg.quote.price for leg in sweep.legs)
        value += (order.open - sent) * firms.price_of(order)
        if sent and gate.passes_its_firms_limit(venue, order, value):
            _keep_only(venue, order, sent, "risk")

    def leg(self, number):
        found = [
            (s, leg) for s in self.sweeps for leg in s.legs if leg.number == number and leg.out
        ]
        return found[0] if found else (None, None)

    def report(self, number, filled, price, returned, failed, behind=None):
        sweep, leg = self.leg(number)
        if leg is None:
            return
        self.venue.day.attend_to(sweep.order.symbol)
        leg.behind = Quote(leg.quote.venue, *behind) if behind else leg.behind
        if shares := min(filled, leg.out):
            leg.filled += shares
            sweep.order.fill(shares, price)
            number = self.venue.next_match()
            self.venue.tell("executed", sweep.order, shares, price, "X", number, leg.quote.venue)
        if shares := min(returned, leg.out):
            leg.returned += shares
            leg.failed |= failed
        self._finish_if_back(sweep)
        self.venue.day.attend_to(sweep.order.symbol)

    def note_fill(self, number, filled, away_match):
        if filled and self.leg(number)[1]:
            self.fills.setdefault((number, away_match), len(self.venue.trades))

    def change_fill(self, number, away_match, corrected_to):
        trades = self.venue.trades
        ours = list(trades)[self.fills[number, away_match]]
        if corrected_to is None:
            self.venue.break_trade(ours)
            return
        [(order, _, _, flag)] = trades[ours]
        trades[ours] = [(order, *corrected_to, flag)]
        self.venue.tell("corrected", order, *corrected_to, flag, ours)

    def cancel_later(self, order, reason, size):
        self._sweep_of(order).cancels.append((size, reason))

    def modify_later(self, order, side, size):
        sweep = self._sweep_of(order)
        if side == order.side and size < self.size_to_be(order) and not sweep.modify:
            sweep.cancels.append((size, "user"))
        elif self.size_to_be(order):
            sweep.modify, sweep.cancels = (side, size), []

    def size_to_be(self, order):
        size = order.open + order.filled + order.decremented
        if not order.route:
            return size
        sweep = self._sweep_of(order)
        return min([sweep.modify[1] if sweep.modify else size, *(n for n, _ in sweep.cancels)])

    def _still_routable(self, order):
        """When the clock jumps, a leg leaves only at its end."""
        schedule = self.venue.schedule
        ends = schedule.cross["C"] if schedule and order.lifetime == "day" else order.expires
        return [] if ends and ends <= self.venue.day.until else self.routable_quotes(order)

    def _send(self, sweep, quote, shares):
        sweep.legs.append(Leg(self.venue.next_ref(), quote, shares))
        self.sent.append((sweep.order, sweep.legs[-1]))
        self.venue.note_moment("leg", sweep.legs[-1].number, sweep.order)

    def _sweep_of(self, order):
        return next(sweep for sweep in self.sweeps if sweep.order is order)

    def _own_quote(self, order):
        symbol = self.venue.day.symbols[order.symbol]
        price = symbol.inside(not order.buys, self.venue.settings.venue.round_lot)
        return [Quote("", price, symbol.shown(not order.buys)[price])] if price else []

    def _finish_if_back(self, sweep):
        venue, order = self.venue, sweep.order
        if any(leg.out for leg in sweep.legs):
            return
        self.sweeps.remove(sweep)
        if sweep.modify and order.open:
            venue.resize(order, *sweep.modify)
        if sweep.cancels:
            size, reason = min(sweep.cancels, key=lambda cancel: cancel[0])
            venue.cancel_now(order, reason, size)
        quotes = self.protected(order.symbol, order.buys)
        order.swept = {quote.identity: _behind(quote, sweep.legs) for quote in quotes}
        order.swept = {k: v for k, v in order.swept.items() if v is None or v.identity != k}
        if order.route == "MOPB":
            venue.cancel_now(order, "ioc")
        elif (order.expires and order.expires <= venue.now) or not venue.is_open():
            venue.cancel_now(order, "expired")
        elif not venue.trades_in(order.symbol):
            venue.cancel_now(order, "operator")
        elif order.open and order.route in SCANS and self._may_scan(order):
            self._scan(sweep)
        elif order.open:
            self._come_back(sweep)

    def _may_scan(self, order):
        symbol = self.venue.day.symbols[order.symbol]
        band = (symbol.bands() or (order.price,) * 2)[order.buys]
        is_too_low = order.side == "T" and order.price < symbol.lowest_short()
        is_routing = self.venue.within(self.venue.settings.routing.hours)
        return (
            is_routing
            and symbol.state == "T"
            and not (order.worse(order.price, band) or is_too_low)
        )

    def _scan(self, sweep):
        venue, order, sweep.modify = self.venue, sweep.order, None
        tried = [(leg.quote.venue, leg.quote.price) for leg in sweep.legs]
        untried = [q for q in self._still_routable(order) if (q.venue, q.price) not in tried]
        untried = untried if len(sweep.legs) < 100 else []
        prices = [quote.price for quote in untried + self.facing(order)]
        best = (min if order.buys else max)([order.price, *prices])
        stop = match(order, venue, best)
        target = next((quote for quote in untried if quote.price == best), None)
        shares = min(order.open, target.shares) if target else 0
        if shares and gate.is_beyond_the_collar(order, best):
            stop = stop or "collar"
        if shares and gate.is_too_large(venue, order, shares * best):
            stop = stop or "risk"
        price = firms.price_of(order)
        whole = shares * max(best, price) + (order.open - shares) * price
        if shares and gate.passes_its_firms_limit(venue, order, whole):
            stop = stop or "risk"
        if stop:
            venue.cancel_now(order, stop)
        elif shares:
            self._send(sweep, target, shares)
            self.sweeps.append(sweep)
        elif order.open:
            self._come_back(sweep)

    def _come_back(self, sweep):
        venue, order = self.venue, sweep.order
        order.route, order.arrival = "", venue.next_ref()
        if placing.reprice(venue, order):
            venue.tell("repriced", order)
        venue.meet_the_book(order)


def _behind(quote, legs):
    """What is left at that quote's venue, once the legs that cleared a price there are counted."""
    for leg in legs if quote else ():
        is_cleared = not leg.failed and (leg.filled == leg.quote.shares or leg.returned)
        is_its_own = (leg.quote.venue, leg.quote.price) == (quote.venue, quote.price)
        if (
            is_cleared
            and is_its_own
            and quote.added_after < leg.number
            and quote.shares <= leg.quote.shares
        ):
            return _behind(leg.behind, legs)
    return quote


def _keep_only(venue, order, shares, reason):
    venue.cancel_now(order, reason, order.filled + order.decremented + shares)


def _share_out(shares, targets):
    for quote in targets:
        if shares > 0:
            yield quote, min(shares, quote.shares)
        shares -= quote.shares
