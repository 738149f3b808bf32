"""The matching rules, as plainly as they can be put: one list, sorted whenever it is needed."""

import unicodedata
from copy import deepcopy
from dataclasses import dataclass, field
from types import SimpleNamespace

from tests.model import gate


@dataclass(frozen=True)
class Stamp:
    mpid: str
    group: str
    method: str
    organization: str
    level: str
    affiliate: str
    rules: str


@dataclass(eq=False)
class Slice:
    open: int
    arrival: int
    feed_ref: int


@dataclass(eq=False)
class Order:
    port: str
    token: str
    side: str
    symbol: str
    size: int  # as asked for: the whole chain's
    price: int
    lifetime: str = "day"  # or ioc, extended, timed
    expires: int | None = None
    display: str = "Y"
    post_only: bool = False
    iso: bool = False
    market: bool = False
    minimum: int = 0
    route: str = ""  # while it is being routed
    sent: dict = field(default_factory=dict)  # what only its protocol cares about
    stamp: Stamp | None = None
    open: int = 0
    filled: int = 0
    decremented: int = 0
    notional: int = 0
    routed_by: str = ""
    ref: int = 0
    chain: int = 0
    arrival: int = 0  # its time priority
    feed_ref: int = 0
    entered: int = 0  # the price that was sent
    limit: int = 0  # up to which it follows the bands
    cross: str = ""  # that it was entered for, until that is over
    named_cross: str = ""  # the same, for good
    by_lifetime: bool = False  # FIX named it with TimeInForce
    io: bool = False
    waits: str = ""  # for this cross, or for a "quote"
    valued_at: int = 0  # by its firm's limit, while it waits
    has_rested: bool = False  # before it waited
    waits_until: int = 0  # for that quote
    updates: int = 0  # of its chain, in the nasdaq dialect
    is_late: bool = False  # for the open: it acts as an IO, or at the market stays out
    later_route: str = ""
    pending_cancel: str = ""  # its reason
    has_refused_a_cancel: bool = False
    peg: str = ""  # OUCH 5.0's letter
    offset: int = 0
    no_limit: bool = False
    max_floor: int = 0
    slices: list = field(default_factory=list)  # what it shows, while it rests with a reserve
    in_parts: bool = False
    was_met: bool = False  # since it last had the chance of a new slice
    shown: int = 0  # if that is not its price
    slid_at: int = 0
    reach: int = 0  # how far it may trade, if sliding has set that
    counts_as_moving: bool = False  # also while it is being repriced or replaced
    best_at_arrival: int = 0  # from which its collar is measured, if it has one
    swept: dict = field(default_factory=dict)  # by an away quote's identity: the one behind it

    @property
    def buys(self):
        return self.side == "B"

    @property
    def hidden(self):
        return self.display == "N"

    @property
    def ranks_hidden(self):
        return self.hidden or bool(self.shown)

    @property
    def hides_shares(self):
        return self.ranks_hidden or (self.in_parts and self.size_of(None) > 0)

    @property
    def shown_price(self):
        return self.shown or self.price

    @property
    def ends(self):
        return min(filter(None, [self.expires, self.waits_until]), default=0)

    def shown_parts(self):
        """The shares, by their reference on the feed."""
        if self.in_parts:
            return {piece.feed_ref: piece.open for piece in self.slices}
        return {} if self.hidden or not self.open else {self.feed_ref: self.open}

    def parts(self):
        """Its slices, and None for the rest of it."""
        return [piece for piece in [*self.slices, None] if self.size_of(piece)]

    def size_of(self, piece):
        if piece is None:
            return self.open - sum(each.open for each in self.slices)
        return piece.open

    def place_of(self, piece):
        """Whether that part ranks as hidden, and its time."""
        is_reserve = self.in_parts and piece is None
        return self.ranks_hidden or is_reserve, (piece or self).arrival

    def lose(self, shares, piece=None):
        """From that slice; or else from the reserve, and then from the newest slice."""
        self.open -= shares
        if piece:
            piece.open -= shares
        for each in reversed(self.slices):
            each.open = max(0, each.open + min(0, self.size_of(None)))
        self.slices = [each for each in self.slices if each.open]

    def left_of(self, size):
        return max(0, size - self.filled - self.decremented)

    def worse(self, price, than):
        """For this order, as the one that pays or is paid."""
        return price > than if self.buys else price < than

    def inherit_cross(self, previous):
        self.cross = self.named_cross = previous.cross
        self.by_lifetime, self.io = previous.by_lifetime, self.io or previous.io

    def fill(self, shares, price, piece=None):
        self.lose(shares, piece)
        self.was_met = True
        self.filled += shares
        self.notional += shares * price


def facing(incoming, book):
    return [o for o in book if o.symbol == incoming.symbol and o.buys != incoming.buys]


def reachable(incoming, book, limit):
    """Each order and part on the other side, in priority."""
    sign = 1 if incoming.buys else -1
    orders = [o for o in facing(incoming, book) if not incoming.worse(o.price, limit)]
    parts = [(order, piece) for order in orders for piece in order.parts()]
    return sorted(parts, key=lambda part: (sign * part[0].price, *part[0].place_of(part[1])))


def owner(stamp, level):
    return "".join(unicodedata.normalize("NFKC", getattr(stamp, level)).lower().split())


def prevented(incoming, resting):
    owners = ["mpid", "organization", "affiliate"]
    if incoming.rules == "2013":
        levels = [incoming.level]
    else:
        asked = [owners if s.level == "any" else [s.level] for s in (incoming, resting)]
        levels = [level for level in asked[0] if level in asked[1] and resting.method != "off"]
    one_firm = any(
        incoming.mpid == resting.mpid or owner(incoming, level) == owner(resting, level) != ""
        for level in levels
    )
    acts = incoming.method not in ("off", "use_remover")
    return acts and one_firm and incoming.group in ("", resting.group)


def losses(method, resting, incoming, met):
    """The shares that a prevention takes from the resting order, and from the incoming one."""
    return {
        "decrement": (met, met),
        "decrement_no_details": (met, met),
        "cancel_oldest": (resting, 0),
        "cancel_newest": (0, incoming),
        "cancel_both": (resting, incoming),
        "cancel_smallest": (resting * (resting <= incoming), incoming * (incoming <= resting)),
    }[method]


@dataclass
class ForLegs:
    """What a routed order holds back while it trades here."""

    shares: int = 0
    better: list = field(default_factory=list)  # each quote that betters ours, with its shares
    prices_paid: list = field(default_factory=list)

    def owed(self, order):
        is_due = any(
            order.worse(p, quote.price) for p in self.prices_paid for quote, _ in self.better
        )
        return sum(shares for _, shares in self.better) * is_due


def match(incoming, venue, limit, legs=None):
    """Trade as far as possible. Returns what stopped the order, if a rule did."""
    legs, quoted = legs or ForLegs(), {}
    while incoming.open > legs.shares and (parts := reachable(incoming, venue.book, limit)):
        (resting, piece), price = parts[0], parts[0][0].price
        shares = min(resting.size_of(piece), incoming.open - legs.shares)
        is_quoted = not resting.place_of(piece)[0] and quoted.setdefault(
            price, gate.shows_a_round_lot(venue, resting)
        )
        stop = gate.obstacle(venue, incoming, resting, is_quoted)
        if not stop and prevented(incoming.stamp, resting.stamp):
            prevent(incoming, venue, resting, piece, shares, legs.owed(incoming))
            continue
        promised = sum(quote.price * each for quote, each in legs.better)
        for order, value in (incoming, shares * price + promised), (resting, resting.open * price):
            stop = stop or ((order, "risk") if gate.is_too_large(venue, order, value) else None)
        if stop and (stop[0] is incoming or not venue.step_back):
            return stop[1]
        if stop:
            venue.step_back(*stop)
            quoted.clear()
            continue
        legs.prices_paid.append(price)
        number = venue.next_match()
        for order, part, flag in _sides(incoming, venue, resting, piece):
            order.fill(shares, price, part)
            venue.tell("executed", order, shares, price, flag, number, "")
        if not resting.open:
            venue.book.remove(resting)
    return None


def prevent(incoming, venue, resting, piece, shares, owed=0):
    sides = _sides(incoming, venue, resting, piece)
    lost_by_each = losses(incoming.stamp.method, resting.open, incoming.open - owed, shares)
    for (order, part, flag), lost in zip(sides, lost_by_each, strict=True):
        if lost:
            order.lose(lost, part if lost < order.open else None)
            order.decremented, order.was_met = order.decremented + lost, True
            venue.tell("prevented", order, lost, shares, resting.price, flag, incoming.stamp)
    if not resting.open:
        venue.book.remove(resting)


def would_execute(incoming, venue, limit):
    """As far as the first resting order that a rule stops."""
    unmet = [order for order, _ in reachable(incoming, venue.book, limit)[100_000:]]
    book = [order for order in facing(incoming, venue.book) if order not in unmet]
    trial, book = deepcopy(incoming), deepcopy(book)
    unheard = {"book": book, "tell": lambda *_: None, "next_match": int, "step_back": None}

    def gross_without(order):
        own = trial.notional - incoming.notional if order is trial else -order.open * order.price
        return venue.gross_without(order) + own

    unheard["gross_without"] = gross_without
    match(trial, SimpleNamespace(**vars(venue) | unheard, midpoints=lambda _: ()), limit)
    return trial.filled - incoming.filled


def _sides(incoming, venue, resting, piece):
    flags = "u" if resting.in_parts and not piece else "J" if resting.ranks_hidden else "A", "R"
    has_a_midpoint_peg = {incoming.peg, resting.peg} & {"M", "m"}
    if has_a_midpoint_peg and resting.price in venue.midpoints(resting.symbol):
        flags = "k" if resting.peg in ("M", "m") else flags[0], "m"
    return [(resting, piece, flags[0]), (incoming, None, flags[1])]
