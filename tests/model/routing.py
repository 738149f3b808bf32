"""The routing options, and the away venues' quotes."""

from dataclasses import dataclass, field

from tests.model import placing, risk
from tests.model.book import match

SCANS = ("SCAN", "SKIP")
OPTIONS = ("MOPP", "MOPB", *SCANS)


@dataclass(frozen=True)
class Quote:
    venue: str  # empty for our own
    price: int
    shares: int


@dataclass
class Leg:
    number: int
    quote: Quote
    shares: int
    filled: int = 0
    returned: int = 0
    failed: bool = False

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
        self.awaited_once_on = set()
        self.takes_legs = {}
        self.known = {}  # by venue and symbol: the bid and its shares, the offer and its shares
        self.sweeps = []  # with legs out
        self.sent = []  # every leg, with its order
        self.fills = {}  # by leg and the away venue's match: how many trades there were before it

    def wait_for(self, names):
        venue = self.venue
        switched_on = {name for name in venue.settings.away if ("away", name) not in venue.switches}
        unheard = {*names, *self.awaited_once_on} & set(venue.settings.away)
        self.awaited, self.awaited_once_on = unheard & switched_on, unheard - switched_on

    def take_quotes(self, name, quotes):
        self.known |= {(name, symbol): sides for symbol, *sides in quotes}

    def take_status(self, name, reachable, quotes, is_awaited, takes_legs):
        self.takes_legs[name] = takes_legs
        self.awaited_once_on.discard(name)
        self.wait_for(self.awaited | {name} if is_awaited else self.awaited - {name})
        self.known = {key: sides for key, sides in self.known.items() if key[0] != name}
        self.take_quotes(name, quotes)
        reachable = reachable and name in self.venue.settings.away
        (self.reachable.add if reachable else self.reachable.discard)(name)

    def protected(self, symbol, buys):
        """What a buy, or a sell, would meet at each accessible venue."""
        quotes = []
        for name in sorted(self.reachable):
            sides = self.known.get((name, symbol), [0] * 4)
            quote = Quote(name, *(sides[2:] if buys else sides[:2]))
            quotes += [quote] if quote.shares and ("away", name) not in self.venue.switches else []
        return quotes

    def facing(self, order, cleared=()):
        """Those that it must respect."""
        quotes = self.protected(order.symbol, order.buys) if self.venue.phase == "market" else []
        return [quote for quote in quotes if (quote.venue, quote.price) not in cleared]

    def quotes(self, order, cleared=()):
        """Those of them that its price reaches."""
        return [q for q in self.facing(order, cleared) if not order.worse(q.price, order.price)]

    def routable_quotes(self, order):
        settings, quotes = self.venue.settings, self.protected(order.symbol, order.buys)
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
        venue = self.venue
        targets = self._targets(order)
        order.routed_by = order.route
        if order.route in SCANS:
            self.sweeps.append(Sweep(order))
            self._finish_if_back(self.sweeps[-1])
            return
        if order.route == "MOPB" and order.open < sum(quote.shares for quote in targets):
            venue.cancel_now(order, "undersized")
            return
        away, stuck, prices_paid = [quote for quote in targets if quote.venue], 0, []
        unswept = [quote.price for quote in self.quotes(order) if quote not in away]
        while ours := [
            (q, n) for q, n in _share_out(order.open, self._targets(order)) if not q.venue
        ]:
            [(own, shares)] = ours
            for_legs, limit = (
                order.open - shares,
                (min if order.buys else max)([own.price, *unswept]),
            )
            held = for_legs, [quote.price for quote in away], prices_paid
            match(order, venue, limit, *held)
            if limit != own.price:
                stuck = max(0, order.open - for_legs)
            if limit != own.price or order.open <= for_legs:
                break
        sweep = Sweep(order)
        for quote, shares in _share_out(order.open - stuck, away):
            sweep.legs.append(Leg(venue.next_ref(), quote, shares))
            self.sent.append((order, sweep.legs[-1]))
        self.sweeps.append(sweep)
        self._finish_if_back(sweep)

    def leg(self, number):
        found = [
            (s, leg) for s in self.sweeps for leg in s.legs if leg.number == number and leg.out
        ]
        return found[0] if found else (None, None)

    def report(self, number, filled, price, returned, failed):
        sweep, leg = self.leg(number)
        if leg is None:
            return
        if shares := min(filled, leg.out):
            leg.filled += shares
            sweep.order.fill(shares, price)
            number = self.venue.next_match()
            self.venue.tell("executed", sweep.order, shares, price, "X", number, leg.quote.venue)
        if shares := min(returned, leg.out):
            leg.returned += shares
            leg.failed |= failed
        self._finish_if_back(sweep)
        self.venue.day.review()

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

    def _targets(self, order):
        quotes = [*self._own_quote(order), *self.routable_quotes(order)]
        quotes = [quote for quote in quotes if not order.worse(quote.price, order.price)]
        return sorted(quotes, key=lambda quote: quote.price if order.buys else -quote.price)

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
        if not self._is_within_notional(order):
            return
        tried = [(leg.quote.venue, leg.quote.price) for leg in sweep.legs]
        untried = [q for q in self.routable_quotes(order) if (q.venue, q.price) not in tried]
        prices = [quote.price for quote in untried + self.quotes(order, _cleared(sweep))]
        best = (min if order.buys else max)([order.price, *prices])
        match(order, venue, best)
        target = next((quote for quote in untried if quote.price == best), None)
        if order.open and target:
            sweep.legs.append(Leg(venue.next_ref(), target, min(order.open, target.shares)))
            self.sent.append((order, sweep.legs[-1]))
            self.sweeps.append(sweep)
        elif order.open:
            self._come_back(sweep)

    def _come_back(self, sweep):
        venue, order = self.venue, sweep.order
        order.route, order.arrival = "", venue.next_ref()
        if placing.reprice(venue, order, self.facing(order, _cleared(sweep))):
            venue.tell("repriced", order)
        if self._is_within_notional(order):
            venue.meet_the_book(order, self.quotes(order, _cleared(sweep)))

    def _is_within_notional(self, order):
        size = order.open + order.filled + order.decremented
        if risk.exceeds_notional(self.venue, order, size, order):
            self.venue.cancel_now(order, "risk")
        return order.open > 0


def _cleared(sweep):
    return [
        (leg.quote.venue, leg.quote.price)
        for leg in sweep.legs
        if not leg.failed and (leg.filled == leg.quote.shares or leg.returned)
    ]


def _share_out(shares, targets):
    for quote in targets:
        if shares > 0:
            yield quote, min(shares, quote.shares)
        shares -= quote.shares
