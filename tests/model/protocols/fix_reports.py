"""The model's ExecutionReports, and its drop copy. A reply gives tags' values; None is absent."""

from decimal import ROUND_HALF_UP, Decimal

from tests.model.port import CANCELS, Port

SIDES = {"1": "B", "2": "S", "5": "T", "6": "E"}
LIFETIMES = {"0": "day", "3": "ioc", "5": "extended", "6": "timed"}
_CODES = {value: code for table in (SIDES, LIFETIMES) for code, value in table.items()}


def dollars(price):
    return Decimal(price) / 10_000


def _exec_id(order, number, flag):
    return f"{number}{flag}" + ("" if flag in "AJRXukm" else "B" if order.buys else "S")


def _token_of(order):
    if isinstance(order.token, tuple):
        return f"{order.token[0]}:{order.token[1]}".removeprefix("0:")
    return order.token


class FixReports(Port):
    def __init__(self, venue, name):
        super().__init__(venue, name)
        self.early_trades = set()  # their numbers

    @property
    def is_42(self):
        return self.rules.protocol == "fix42"

    def name_of(self, order):
        return order.token

    def status_of(self, order):
        if order.open:
            return "1" if order.filled else "0"
        return "4" if order.sent.get("lost") or not order.filled else "2"

    def report(self, order, kind, more):
        """`kind` is FIX 4.4's ExecType."""
        average = dollars(order.notional) / (order.filled or 1)
        reply = {35: "8", 37: order.chain, 11: self.name_of(order), 55: order.symbol}
        reply |= {54: _CODES[order.side], 39: self.status_of(order), 151: order.open}
        reply |= {14: order.filled, 6: average.quantize(Decimal("1e-6"), ROUND_HALF_UP)}
        reply |= {38: order.open + order.filled, 59: self._lifetime_of(order)}
        reply |= {9355: order.named_cross or None}
        reply |= {
            40: "1" if order.market else "P" if order.peg else "1" if order.no_limit else "2",
            44: None if order.market or order.no_limit else dollars(order.entered),
            18: order.peg.upper() or None,
            211: dollars(order.offset) or None,
            111: order.max_floor or None,
        }
        reply |= {109 if self.is_42 else 448: order.stamp.mpid}
        self.send_report(reply | more, kind, order.routed_by or order.route or order.later_route)

    def _lifetime_of(self, order):
        """FIX 4.2 has no "at the close", so its drop copy cannot say that."""
        if not order.by_lifetime or (order.named_cross == "C" and self.is_42 and self.watches):
            return _CODES[order.lifetime]
        return "2" if order.named_cross == "O" else "7"

    def send_report(self, reply, kind, route):
        reply |= {150: kind, 76: None, 20: None}
        for tag in 31, 32:
            reply.setdefault(tag, 0 if self.is_42 else None)
        if self.is_42:
            reply |= {76: route or "INET", 20: {"H": "1", "G": "2", "I": "3"}.get(kind, "0")}
            reply |= {150: reply[39] if kind in "FGHI" else kind}
        self.replies.append(reply)

    def executed(self, order, shares, price, flag, number, away):
        if self.venue.phase == "pre":
            self.early_trades.add(number)
        fill = {32: shares, 31: dollars(price), 9882: self.flag_now(flag)}
        fill |= {17: _exec_id(order, number, flag)}
        self.report(order, "F", fill | {375: away if away and self.nasdaq else None})

    def canceled(self, order, shares, reason):
        symbol, letter = self.venue.day.symbols[order.symbol], CANCELS[reason]
        is_crossed = symbol.best(True, pegs=False) > symbol.best(False, pegs=False) > 0
        if self.nasdaq and reason == "no quote" and order.peg in ("M", "m") and is_crossed:
            letter = "J"
        self.lost(order, shares, "L" if self.nasdaq and reason == "disconnect" else letter)

    def prevented(self, order, lost, *_):
        self.lost(order, lost, "Q")

    def lost(self, order, shares, letter, more=()):
        if order.open:
            self.report(order, "D", {58: letter, 378: "5"} | ({39: "0"} if self.nasdaq else {}))
        else:
            self.report(order, "4", {58: letter, 39: "4", 38: order.filled + shares, **dict(more)})

    def corrected(self, order, *details):
        self.broken(order, *details, "G")

    def broken(self, order, shares, price, flag, number, kind="H"):
        newest = self.venue.newest[order.chain]
        trade = {19: _exec_id(order, number, flag), 32: shares, 31: dollars(price)}
        trade |= {9882: self.flag_in(flag, number in self.early_trades)}
        if newest.open:
            self.report(newest, kind, trade | {39: self.status_of(newest)})
        else:
            self.replies.append({35: "8", 37: order.chain, 151: 0} | trade)


class DropCopy(FixReports):
    watches = True

    def __init__(self, venue, name):
        super().__init__(venue, name)
        self.reported = set()  # chains

    def name_of(self, order):
        return order.sent.get("id") or _token_of(order)

    def receive(self, message):
        self.replies.append({35: "j", 380: "3"})

    def report(self, order, kind, more):
        if order.stamp.mpid in self.rules.drop_copy:
            self.reported.add(order.chain)
            super().report(order, kind, more | self._labels_of(order))

    def _labels_of(self, order):
        capacity = order.sent.get("capacity", "A")
        labels = {50: order.port, 1: order.sent.get(1)}
        labels[198] = _token_of(order) if order.sent.get("id") else None
        if self.is_42:
            return labels | {47: capacity}
        return labels | {528: None if capacity == "O" else capacity}

    def broken(self, order, *details):
        if order.stamp.mpid in self.rules.drop_copy:
            super().broken(order, *details)

    def replaced(self, order, previous):
        if order.chain in self.reported:
            self.report(order, "5", {41: self.name_of(previous)})

    def modified(self, order, change):
        original = order.sent.get("original")  # only FIX changes an order's name in its place
        if change < 0 and (order.open or not original):
            self.canceled(order, -change, "user")
        elif order.chain in self.reported:
            self.report(order, "5", {})
        else:
            return
        if order.stamp.mpid in self.rules.drop_copy:
            self.replies[-1][41] = original
