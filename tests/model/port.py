"""What the model's ports share. Each hears an event if it has a method of that name."""

from dataclasses import replace

from protocol import ouch42

# Each reject reason on OUCH 4.2, on OUCH 5.0, and on Nasdaq's FIX.
REJECTS = {
    "symbol": ("S", 0x17, "S"),
    "price": ("X", 0x1D, "X"),
    "shares": ("Z", 0x13, "Q"),
    "minimum": ("N", 0x0D, "K"),
    "firm": ("L", 0x0C, "L"),
    "blocked": ("L", 0x0C, "L"),
    "display": ("D", 0x03, "A"),
    "cross": ("R", 0x14, "A"),
    "halted": ("H", 0x07, "H"),
    "closed": ("C", 0x02, "C"),
    "routing closed": ("C", 0x02, "R"),
    "side": ("O", 0x09, "I"),
    "max shares": ("m", 0x1E, "Z"),
    "max notional": ("n", 0x1F, "n"),
    "gross notional": ("v", 0x20, "n"),
    "restricted": ("a", 0x22, "O"),
    "duplicates": ("y", 0x2A, "u"),
    "rate": ("x", 0x29, "u"),
    "open orders": ("O", 0x0F, "O"),
    "moving orders": ("O", 0x0F, "O"),
    "other": ("O", 0x0F, "O"),
    "on demand": ("O", 0x0F, "O"),
    "order type": ("O", 0x0F, "V"),
    "unroutable": ("O", 0x16, "N"),
    "destination": ("O", 0x1C, "W"),
    "legs out": ("O", 0x15, "O"),
    "aiq": ("O", 0x40, "O"),
    "reserve": ("O", 0x04, "D"),
    "locate": ("O", 0x27, "Y"),
    "too late": ("R", 0x14, "A"),
    "no reference": ("o", 0x0E, "B"),
    "locked": ("R", 0x15, "O"),
    "after close": ("C", 0x02, "C"),
    "too far": ("X", 0x06, "X"),
    "random reserve": ("O", 0x04, "D"),
    "offset": ("O", 0x11, "P"),
    "peg hours": ("O", 0x11, "P"),
    "peg terms": ("O", 0x05, "E"),
    "no quote": ("O", 0x01, "B"),
    "crossed": ("q", 0x12, "q"),
}
CANCELS = {
    "user": "U",
    "ioc": "I",
    "expired": "T",
    "operator": "S",
    "post-only": "G",
    "disconnect": "Z",
    "risk": "Z",
    "moving orders": "Z",
    "updates": "Z",
    "undersized": "q",
    "rule 611": "D",
    "crossed by a quote": "D",
    "collar": "K",
    "opening price": "X",
    "left by cross": "C",
    "halted": "H",
    "after close": "E",
    "price not allowed": "D",
    "no quote": "Z",
    "midpoint moved": "Z",
}
SIDES = ("B", "S", "T", "E")


class Port:
    watches = False
    is_fix = False

    def __init__(self, venue, name):
        self.venue = venue
        self.name = name
        self.rules = None
        self.replies = []  # since the day began
        self.disabled_mpids = set()
        self.busy_until = 0
        self.rejects_next = None  # a reason that a test has chosen
        self.refuses_next = False  # replace or cancel

    @property
    def nasdaq(self):
        return self.rules.dialect == "nasdaq"

    def refuses(self):
        is_due, self.refuses_next = self.refuses_next, False
        return is_due

    def flag_now(self, flag):
        return self.flag_in(flag, self.venue.phase == "pre")

    def flag_in(self, flag, is_before_the_open):
        early = {"A": "2", "R": "3", "J": "9"}
        return early.get(flag, flag) if self.nasdaq and is_before_the_open else flag

    def day_began(self):
        pass

    def day_ended(self):
        pass

    def market_opened(self):
        pass

    def symbol_changed(self, symbol, is_new):
        pass


class OuchPort(Port):
    def day_began(self):
        if not self.venue.schedule or self.venue.is_open():
            self._system_event("S")

    def market_opened(self):
        if self.venue.schedule:
            self._system_event("S")

    def opening_called_off(self):
        self._system_event("S")

    def day_ended(self):
        self._system_event("E")

    def cancel(self, order, size=0):
        takes_shares = not size or size < self.venue.routing.size_to_be(order)
        if takes_shares and self.refuses():
            self.cancel_refused(order)
        else:
            self.venue.cancel(order, "user", size)

    def read_cross(self, order, letter):
        """Returns the fault, if any."""
        if letter != "N" and (self.venue.day.is_plain or letter not in "OCH"):
            return "cross"
        order.cross = order.named_cross = letter.strip("N")
        self.read_market_price(order)
        return None

    def read_market_price(self, order):
        if order.cross and order.price in (0x7FFF_FFFF, 2_000_000_000):
            order.entered = order.price
            self.venue.put_at_market(order)

    def _system_event(self, code):
        self.replies.append(ouch42.SystemEvent(self.venue.timestamp(), code))


def route_kept_by(order, previous):
    """A replacement takes the route that its order has yet to take, unless it is a peg."""
    return "" if order.peg else previous.later_route


def fault_in_replacement(venue, order, previous):
    """The MaxFloor that the order has is valid, whatever the round lot is now."""
    is_kept = order.max_floor == previous.max_floor
    return venue.fault_in(replace(order, max_floor=0) if is_kept else order, order.size)


def ouch_price(order):
    return order.entered if order.market else order.price


def read_display(venue, order, letter):
    """OUCH 4.2's letters, which FIX has too. Returns the fault, if any."""
    if letter == "I" and not venue.day.is_plain:
        order.io, letter = True, "Y"
    if letter == "M":
        order.peg, letter = "m", "Y"
    order.display, order.post_only = {"P": "Y", "L": "A"}.get(letter, letter), letter in "PL"
    return None if order.display in "YAN" else "display"
