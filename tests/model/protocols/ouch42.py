"""The model's OUCH 4.2 port."""

from protocol import ouch42
from tests.model.book import Order
from tests.model.port import (
    CANCELS,
    REJECTS,
    SIDES,
    OuchPort,
    ouch_price,
    read_display,
    route_kept_by,
)

SECOND = 10**9


class Ouch42Port(OuchPort):
    def receive(self, data):
        venue, message = self.venue, ouch42.INBOUND.decode(data)
        if isinstance(message, ouch42.EnterOrder):
            self._enter(message)
            return
        token = getattr(message, "existing_token", message.token)
        if not (order := venue.find_for_a_request(self.name, token)):
            return
        if isinstance(message, ouch42.ReplaceOrder):
            self._replace(order, message)
        elif isinstance(message, ouch42.CancelOrder):
            self.cancel(order, message.shares)
        elif message.side in SIDES:
            venue.modify(order, message.side, message.shares)

    def _enter(self, m):
        order = Order(self.name, m.token, m.side, m.symbol, m.shares, m.price)
        order.stamp, order.route = self.venue.stamp(self.name, m.firm), self.rules.route or ""
        order.sent = {"capacity": m.capacity if m.capacity in "APR" else "O"}
        fault = self._read_terms(order, m)
        fault = self.read_cross(order, m.cross_type) or fault
        order.route = "" if order.cross or order.peg else order.route
        self.venue.peg_and_reserve(order, order.peg)
        self.venue.enter(order, "side" if m.side not in SIDES else fault if order.stamp else "firm")

    def _replace(self, previous, m):
        order = Order(self.name, m.token, previous.side, previous.symbol, m.shares, m.price)
        order.stamp, order.sent = self.venue.stamp(self.name, previous.stamp.mpid), previous.sent
        if self.venue.is_used(self.name, m.token):
            return
        fault = self._read_terms(order, m)
        order.inherit_cross(previous)
        self.read_market_price(order)
        self.venue.peg_and_reserve(order, order.peg)
        order.route = route_kept_by(order, previous)
        is_invalid = fault or not order.stamp or self.venue.fault_in(order, m.shares)
        if self.refuses():
            self.venue.refuse_replace(previous, order)
        elif is_invalid and not self.venue.is_locked(previous):
            self.venue.cancel(previous, "user")
        else:
            self.venue.replace(previous, order)

    def _read_terms(self, order, m):
        seconds = min(m.time_in_force, 99_999)
        order.lifetime = {0: "ioc", 99_998: "day", 99_999: "extended"}.get(seconds, "timed")
        order.expires = self.venue.now + seconds * SECOND if order.lifetime == "timed" else None
        order.iso, order.minimum = m.iso == "Y", m.min_quantity
        return read_display(self.venue, order, m.display) or (
            "other" if m.iso == "y" or seconds == 99_996 else None
        )

    def say(self, kind, *fields):
        self.replies.append(kind(self.venue.timestamp(), *fields))

    def accepted(self, order):
        self.say(ouch42.Accepted, *self._terms(order), "")

    def replaced(self, order, previous):
        self.say(ouch42.Replaced, *self._terms(order), previous.token, "")

    def rejected(self, order, reason):
        self.say(ouch42.Rejected, order.token, REJECTS[reason][0])

    def modified(self, order, change):
        self.say(ouch42.Modified, order.token, order.side, order.open)
        if change > 0 and self.nasdaq and not (order.route or order.waits):
            self.repriced(order)

    def repriced(self, order):
        self.say(ouch42.PriorityUpdate, order.token, order.price, _display(order), order.feed_ref)

    def cancel_pended(self, order):
        self.say(ouch42.CancelPending, order.token)

    def cancel_refused(self, order):
        self.say(ouch42.CancelReject, order.token)

    def canceled(self, order, shares, reason):
        self.say(ouch42.Canceled, order.token, shares, CANCELS[reason])

    def executed(self, order, shares, price, flag, number, away):
        flag = self.flag_now(flag)
        self.say(ouch42.Executed, order.token, shares, price, flag, number)

    def prevented(self, order, lost, shares, price, flag, stamp):
        flag = self.flag_now(flag)
        if stamp.method == "decrement_no_details":
            self.say(ouch42.Canceled, order.token, lost, "Q")
        else:
            self.say(ouch42.AiqCanceled, order.token, lost, "Q", shares, price, flag)

    def broken(self, order, shares, price, flag, number):
        self.say(ouch42.BrokenTrade, order.token, number, "E")

    def corrected(self, order, shares, price, flag, number):
        self.say(ouch42.TradeCorrection, order.token, shares, price, flag, number, "N")

    def _terms(self, order):
        seconds = {"ioc": 0, "day": 99_998, "extended": 99_999}.get(order.lifetime)
        seconds = (order.expires - self.venue.now) // SECOND if seconds is None else seconds
        return (
            *(order.token, order.side, order.open, order.symbol, ouch_price(order), seconds),
            *(order.stamp.mpid, _display(order), order.ref, order.sent["capacity"]),
            *("Y" if order.iso else "N", order.minimum, order.cross or "N"),
            "L" if order.open else "D",
        )


def _display(order):
    if order.io:
        return "I"
    if order.peg or order.shown:
        return "M" if order.peg else "Z"
    return {"Y": "P", "A": "L"}[order.display] if order.post_only else order.display
