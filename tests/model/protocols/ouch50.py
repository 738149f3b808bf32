"""The model's OUCH 5.0 port. An order's token is its channel and its UserRefNum."""

from collections import Counter
from dataclasses import replace

from protocol import ouch50
from protocol.ouch50 import Tag
from tests.model import quotes
from tests.model.book import Order
from tests.model.port import (
    CANCELS,
    REJECTS,
    SIDES,
    OuchPort,
    fault_in_replacement,
    ouch_price,
    route_kept_by,
)
from tests.model.routing import OPTIONS

SECOND = 10**9
LIFETIMES = {"0": "day", "3": "ioc", "5": "extended", "6": "timed"}
LEVELS = ("mpid", "organization", "affiliate", "any")
STRATEGIES = {
    "decrement_no_details": "YyZ0",
    "decrement": "DdE1",
    "cancel_oldest": "OoP2",
    "cancel_newest": "WwX4",
    "use_remover": "RrS5",
    "cancel_both": "Bbbb",
    "cancel_smallest": "Mmmm",
    "off": "NNNN",
}
INHERITED = (Tag.GROUP_ID, Tag.POST_ONLY, Tag.AIQ_STRATEGY, Tag.AIQ_GROUP_ID)
# The options that Nasdaq's edition of 2025 lists for each reply.
LISTED = {
    ouch50.Accepted: {*range(2, 8), *range(9, 19), 24, 25, 28, 29, 30},
    ouch50.Replaced: {2, 3, 5, 6, 12, 15, 16, 17, 18, 28, 29, 30},
}


class Ouch50Port(OuchPort):
    def __init__(self, venue, name):
        super().__init__(venue, name)
        self.last = Counter()  # UserRefNums, by channel

    def receive(self, data):
        venue, m = self.venue, ouch50.INBOUND.decode(data)
        options = self.options = m.options or {}
        written = options.get(Tag.USER_REF_INDEX, b"\0")
        if len(written) != 1:  # its channel is unknown, so it can use up no number
            if isinstance(m, ouch50.EnterOrder):
                self.say(ouch50.Rejected, (0, m.user_ref), 0x0F, m.client_order_id)
            return
        token = written[0], getattr(m, "user_ref", 0)
        is_new, is_a_change = token[1] > self.last[token[0]], data[:1] in b"XM"
        order = is_a_change and venue.find_for_a_request(self.name, token)
        match m:
            case ouch50.AccountQuery():
                self.say(ouch50.AccountQueryResponse, (token[0], self.last[token[0]] + 1))
            case ouch50.CancelOrder() if order:
                self.cancel(order, m.shares)
            case ouch50.ModifyOrder() if order and m.side in SIDES:
                if not m.shares:
                    self.cancel(order)
                elif m.shares <= venue.routing.size_to_be(order):
                    venue.modify(order, m.side, m.shares)
            case ouch50.EnterOrder() if is_new:
                self._enter(token, m)
            case ouch50.ReplaceOrder() if is_new:
                if previous := venue.find_for_a_request(self.name, (token[0], m.previous_user_ref)):
                    self._replace(previous, token, m)
            case ouch50.MassCancel() | ouch50.DisableOrderEntry() | ouch50.EnableOrderEntry():
                if is_new:
                    self._act_on_firm(token, m)

    def _enter(self, token, m):
        order = Order(self.name, token, m.side, m.symbol, m.shares, m.price)
        firm = self.options.get(Tag.FIRM, b"").decode()
        order.stamp = allowed = self.venue.stamp(self.name, firm)
        order.sent = {"capacity": m.capacity if m.capacity in "APR" else "O"}
        cross_fault = self.read_cross(order, m.cross_type)
        fault = self._read_terms(order, m, self.options)
        self._read_peg_and_reserve(order, self.options, Order(*[None] * 6))
        usual_route = None if order.cross or order.peg else self.rules.route
        route = self.options.get(Tag.ROUTE, b"").decode() or usual_route or "INET"
        order.route = route if route in OPTIONS else ""
        faults = [
            Tag.RANDOM_RESERVES in self.options and "random reserve",
            m.side not in SIDES and "side",
            not allowed and "firm",
            cross_fault,
            fault,
            not order.route and route != "INET" and "destination",
            allowed and self._choose_stamp(order, self.options),
        ]
        self.venue.enter(order, next(filter(None, faults), None))

    def _replace(self, previous, token, m):
        options = previous.sent["kept"] | self.options
        side = options.get(Tag.SIDE, previous.side.encode()).decode()
        order = Order(self.name, token, side, previous.symbol, m.shares, m.price)
        allowed = self.venue.stamp(self.name, previous.stamp.mpid)
        order.stamp, order.sent = allowed or previous.stamp, dict(previous.sent)
        order.expires = previous.expires if m.time_in_force == "6" else None
        fault = self._read_terms(order, m, options) or self._choose_stamp(order, options)
        fault = "random reserve" if Tag.RANDOM_RESERVES in options else fault
        order.inherit_cross(previous)
        self.read_market_price(order)
        self._read_peg_and_reserve(order, options, previous)
        order.route = route_kept_by(order, previous)
        lot = 1 if order.max_floor == previous.max_floor else self.venue.settings.venue.round_lot
        in_options = quotes.fault_in_terms(order, lot)
        if in_options in ("reserve", "offset") and fault not in ("random reserve", "aiq"):
            fault = in_options
        if self.refuses():
            reason = fault if fault == "random reserve" else "on demand"
            self.venue.refuse_replace(previous, order, reason)
        elif self.venue.is_locked(previous) and fault == "random reserve":
            self.rejected(order, fault)
        elif self.venue.is_locked(previous):
            self.venue.replace(previous, order)
        elif fault in ("random reserve", "aiq", "reserve", "offset") and not self.nasdaq:
            self.rejected(order, fault)
        elif (
            fault
            or not allowed
            or order.buys != previous.buys
            or fault_in_replacement(self.venue, order, previous)
        ):
            self.venue.cancel(previous, "user")
        else:
            self.venue.replace(previous, order)

    def _read_terms(self, order, m, options):
        order.sent |= {
            "id": m.client_order_id,
            "kept": {t: options[t] for t in INHERITED if t in options},
        }
        order.lifetime, order.display, order.iso = (
            LIFETIMES.get(m.time_in_force),
            m.display,
            m.iso == "Y",
        )
        order.post_only = options.get(Tag.POST_ONLY) == b"P"
        order.io = options.get(Tag.HANDLE_INST) == b"I"
        order.minimum = int.from_bytes(options.get(Tag.MIN_QUANTITY, b""))
        if seconds := int.from_bytes(options.get(Tag.EXPIRE_TIME, b"")):
            order.expires = self.venue.now + seconds * SECOND
        if order.lifetime and order.display not in "YAN":
            return "display"
        if not order.lifetime or m.iso == "y" or (order.lifetime == "timed") != bool(order.expires):
            return "other"
        return "minimum" if self.nasdaq and order.minimum % 100 else None

    def _read_peg_and_reserve(self, order, options, previous):
        peg = options.get(Tag.PRICE_TYPE, previous.peg.encode()).decode().strip("L")
        offset, max_floor = previous.offset * (peg == previous.peg), previous.max_floor
        if Tag.PEG_OFFSET in options:
            offset = int.from_bytes(options[Tag.PEG_OFFSET], signed=True)
        if Tag.MAX_FLOOR in options:
            max_floor = int.from_bytes(options[Tag.MAX_FLOOR])
        self.venue.peg_and_reserve(order, peg, offset, max_floor)
        if max_floor == previous.max_floor:
            order.max_floor = max_floor

    def _choose_stamp(self, order, options):
        chosen = order.stamp
        if letter := options.get(Tag.AIQ_STRATEGY, b"").decode():
            [(method, letters)] = [row for row in STRATEGIES.items() if letter in row[1]]
            chosen = replace(chosen, method=method, level=LEVELS[letters.index(letter)])
        if Tag.AIQ_GROUP_ID in options:
            chosen = replace(chosen, group=options[Tag.AIQ_GROUP_ID].decode().rstrip())
        if chosen.method == "off" and replace(chosen, level=order.stamp.level) == order.stamp:
            return None
        is_offered = chosen.method in ("off", *self.venue.settings.venue.aiq_methods)
        has_level = getattr(chosen, chosen.level, "any") and (
            chosen.rules == "2024" or chosen.level in LEVELS[:2]
        )
        if chosen != order.stamp and not (self.rules.order_level_aiq and is_offered and has_level):
            return "aiq"
        order.stamp = chosen
        return None

    def _act_on_firm(self, token, m):
        self.last[token[0]], options = token[1], m.options
        if not (stamp := self.venue.stamp(self.name, m.firm)):
            self.say(ouch50.Rejected, token, 0x0C, "")
        elif isinstance(m, ouch50.DisableOrderEntry):
            self.disabled_mpids.add(stamp.mpid)
            self.say(ouch50.DisableResponse, token, m.firm, options=options)
        elif isinstance(m, ouch50.EnableOrderEntry):
            self.disabled_mpids.discard(stamp.mpid)
            self.say(ouch50.EnableResponse, token, m.firm, options=options)
        else:
            self.say(ouch50.MassCancelResponse, token, m.firm, m.symbol, options=options)
            group, side = self.options.get(Tag.GROUP_ID), self.options.get(Tag.SIDE, b"").decode()
            self.venue.cancel_all(
                "user",
                lambda order: (
                    (order.port, order.stamp.mpid) == (self.name, stamp.mpid)
                    and m.symbol in ("", order.symbol)
                    and side in ("", order.side)
                    and group in (None, order.sent["kept"].get(Tag.GROUP_ID, b"\0\0"))
                ),
            )

    def say(self, kind, token, *fields, options=None):
        channel = {Tag.USER_REF_INDEX: bytes([token[0]])} if token[0] else None
        self.replies.append(
            kind(self.venue.timestamp(), token[1], *fields, options=options or channel)
        )

    def accepted(self, order):
        self._acknowledge(ouch50.Accepted, order, order.token)

    def replaced(self, order, previous):
        self._acknowledge(ouch50.Replaced, order, previous.token, order.token[1])

    def rejected(self, order, reason):
        self.last[order.token[0]] = order.token[1]
        self.say(ouch50.Rejected, order.token, REJECTS[reason][1], order.sent["id"])

    def modified(self, order, change):
        self.say(ouch50.Modified, order.token, order.side, order.open)

    def canceled(self, order, shares, reason):
        letter = "I" if reason == "left by cross" else CANCELS[reason]
        self.say(ouch50.Canceled, order.token, shares, letter)

    def repriced(self, order):
        self.say(ouch50.PriorityUpdate, order.token, order.price, _display(order), order.feed_ref)

    def refilled(self, order, piece):
        options = {
            Tag.SECONDARY_ORDER_REF: piece.feed_ref.to_bytes(8),
            Tag.DISPLAY_QUANTITY: piece.open.to_bytes(4),
            Tag.DISPLAY_PRICE: order.shown_price.to_bytes(8),
        }
        options |= {Tag.USER_REF_INDEX: bytes([order.token[0]])} if order.token[0] else {}
        self.say(ouch50.Restated, order.token, "R", options=options)

    def cancel_pended(self, order):
        self.say(ouch50.CancelPending, order.token)

    def cancel_refused(self, order):
        self.say(ouch50.CancelReject, order.token)

    def executed(self, order, shares, price, flag, number, away):
        flag = self.flag_now(flag)
        self.say(ouch50.Executed, order.token, shares, price, flag, number)

    def prevented(self, order, lost, shares, price, flag, stamp):
        flag = self.flag_now(flag)
        letter = STRATEGIES[stamp.method][LEVELS.index(stamp.level)]
        if stamp.method == "decrement_no_details":
            self.say(ouch50.Canceled, order.token, lost, "Q")
        else:
            self.say(ouch50.AiqCanceled, order.token, lost, "Q", shares, price, flag, letter)

    def broken(self, order, shares, price, flag, number):
        self.say(ouch50.BrokenTrade, order.token, number, "E", order.sent["id"])

    def _acknowledge(self, kind, order, *names):
        self.last[order.token[0]] = order.token[1]
        given = {Tag.FIRM: order.stamp.mpid.encode()}
        given |= (
            {Tag.MAX_FLOOR: order.max_floor.to_bytes(4)} if Tag.MAX_FLOOR in self.options else {}
        )
        options = self.options | given
        if self.nasdaq:
            options = {tag: options[tag] for tag in options if tag in LISTED[kind]}
        [lifetime] = [code for code, name in LIFETIMES.items() if name == order.lifetime]
        self.say(
            kind,
            *(*names, order.side, order.open, order.symbol, ouch_price(order), lifetime),
            *(_display(order), order.ref, order.sent["capacity"], "Y" if order.iso else "N"),
            order.cross or "N",
            *("L" if order.open else "D", order.sent["id"]),
            options=options,
        )


def _display(order):
    return "Z" if order.shown else order.display
