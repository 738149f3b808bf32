"""What the model's ports share. Each hears an event if it has a method of that name."""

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
    "rate": ("x", 0x29, "u"),
    "open orders": ("O", 0x0F, "O"),
    "other": ("O", 0x0F, "O"),
    "unroutable": ("O", 0x16, "N"),
    "destination": ("O", 0x1C, "W"),
    "legs out": ("O", 0x15, "O"),
    "aiq": ("O", 0x40, "O"),
    "reserve": ("O", 0x04, "D"),
    "locate": ("O", 0x27, "Y"),
}
CANCELS = {
    "user": "U",
    "ioc": "I",
    "expired": "T",
    "operator": "S",
    "post-only": "G",
    "disconnect": "Z",
    "risk": "Z",
    "undersized": "q",
    "rule 611": "D",
}
SIDES = ("B", "S", "T", "E")


class Port:
    watches = False

    def __init__(self, venue, name):
        self.venue = venue
        self.name = name
        self.rules = None
        self.replies = []  # since the day began
        self.disabled_mpids = set()
        self.busy_until = 0
        self.rejects_next = None  # a reason that a test has chosen

    @property
    def nasdaq(self):
        return self.rules.dialect == "nasdaq"

    def day_began(self):
        pass

    def day_ended(self):
        pass

    def market_opened(self):
        pass

    def symbol_changed(self, symbol, is_new):
        pass


def read_display(order, letter):
    """OUCH 4.2's letters, which FIX has too. Returns the fault, if any."""
    order.display, order.post_only = {"P": "Y", "L": "A"}.get(letter, letter), letter in "PL"
    return None if order.display in "YAN" else "display"
