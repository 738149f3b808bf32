"""The model's FIX port, in both dialects."""

from datetime import UTC, datetime
from decimal import Decimal

from tests.model.book import Order
from tests.model.firms import only_reduces
from tests.model.port import REJECTS, fault_in_replacement, read_display, route_kept_by
from tests.model.protocols.fix_reports import LIFETIMES, SIDES, FixReports, dollars
from tests.model.routing import OPTIONS

SECOND = 10**9
CROSS_LIFETIMES = {"2": "O", "7": "C"}
MIRRORED = {115: 128, 50: 57}


class FixPort(FixReports):
    is_fix = True

    def __init__(self, venue, name):
        super().__init__(venue, name)
        self.chains = {}  # by each ClOrdID that a chain has had
        self.cancel_ids = {}  # the same, for those of its cancel requests
        self.waiting = {}  # by chain: the cancel request that waits for legs or a cross
        self.rejects = set()  # ClOrdIDs

    def receive(self, fields):
        m = self.message = {tag: value.decode() for tag, value in fields.items()}
        if m[35] not in (("D", "F", "G", "PQ") if self.nasdaq else "DFGH"):
            self.replies.append({35: "j", 380: "3", 379: m[11], **_mirrored(m)})
        elif self._is_of_an_earlier_day(m):
            self.replies.append({35: "j", 380: "0", 379: m[11], **_mirrored(m)})
        elif m[35] == "D":
            self._enter(m)
        elif m[35] == "H":
            self._answer_status(m)
        elif m[35] == "PQ":
            self._purge(m)
        elif not (order := self.venue.find_for_a_request(self.name, m[41])):
            chain = self._chain_named(m[41])
            reason = "2" if chain and chain.open else "0" if self._is_used(m[41]) else "1"
            if not (_is_resent(m) and self._is_used(m[11])):
                self._refuse(reason)
        elif order.chain in self.waiting:
            self._refuse("3")
        elif m[55] != order.symbol or m[54] not in SIDES or (m[54] == "1") != order.buys:
            self._refuse("2", "I" if m[55] == order.symbol else "S")
        elif (
            self._is_used(m[11])
            if self.nasdaq
            else m[35] == "G" and self.venue.is_used(self.name, m[11])
        ):
            if not _is_resent(m):
                self._refuse("2")
        elif m[35] == "G":
            self._replace(order, m)
        elif self.refuses():
            self._refuse("2")
        else:
            self.waiting[order.chain] = m
            if order.route or self.venue.is_locked(order):
                self.report(order, "6", {39: "6", **self._answering_cancel(order)})
            self.venue.cancel(order, "user")

    def _is_of_an_earlier_day(self, m):
        """The flows send no time that is near the day's beginning, where clocks may differ."""
        times = m.get(122), m.get(60) if m.get(97) == "Y" else None
        return any(_instant(time) < self.venue.began_at for time in times if time)

    def _enter(self, m):
        if self.nasdaq and self._is_used(m[11]):
            return
        order = Order(self.name, m[11], SIDES.get(m[54]), m[55], int(m[38]), 0)
        order.stamp = self.venue.stamp(self.name, m.get(109))
        order.sent = {1: m.get(1), 20107: m.get(20107), 9140: m.get(9140), **_mirrored(m)}
        m = self._on_close_by_lifetime(order, m, "0")
        fault = self._read_terms(order, m)
        order.market = m[40] == "1"
        fault = fault or self._read_peg_and_reserve(order, m)
        self._read_order_type(order, m)
        route = m.get(76, "INET" if order.cross or order.peg else self.rules.route or "INET")
        order.route = route if route in OPTIONS else ""
        faults = [
            not order.side and "side",
            not order.stamp and "firm",
            not order.route and route != "INET" and "destination",
            fault,
            self.nasdaq and m[54] in "56" and m.get(114) != "N" and "locate",
            self.nasdaq and m.get(59) == "4" and "other",
            self.nasdaq and order.minimum % 100 and "minimum",
            self.nasdaq and "M" in m.get(18, "") and m.get(9140) != "N" and "display",
            self.nasdaq and (m[21] != "1" or m.get(9355) == "H") and "other",
        ]
        self.venue.enter(order, next(filter(None, faults), None))

    def _replace(self, previous, m):
        venue, size = self.venue, int(m[38]) and int(m[38]) + previous.decremented
        order = Order(self.name, m[11], SIDES[m[54]], previous.symbol, size, 0)
        order.stamp = venue.stamp(self.name, previous.stamp.mpid)
        fixed = (1, 59, 76, 110, 126, 211, 8020, 9140, 9355, 20107) if self.nasdaq else ()
        m = {tag: m[tag] for tag in m if tag not in fixed or (tag, m[tag]) == (9140, "M")}
        m.setdefault(40, "P" if previous.peg else "2")
        if m[40] == "P" and not (previous.no_limit or previous.market):
            m.setdefault(44, dollars(previous.entered))
        is_another_kind = m[40] == "1" or {"R", "P"} & set(m.get(18, "").split())
        if previous.sent[9140] == "M" and (self.nasdaq or not is_another_kind):
            m.setdefault(9140, "M")
        order.sent = {tag: m.get(tag, previous.sent[tag]) for tag in (1, 20107)}
        order.sent |= {9140: m.get(9140), "on close": previous.sent.get("on close"), **_mirrored(m)}
        m = self._on_close_by_lifetime(order, m, "0" if previous.lifetime in ("day", "ioc") else "")
        fault = self._read_terms(order, m, previous)
        order.market = m[40] == "1"
        fault = fault or self._read_peg_and_reserve(order, m, previous)
        fault = fault or ("display" if order.market and order.post_only else None)
        fault = fault or ("other" if self.nasdaq and m[21] != "1" else None)
        fault = "cross" if order.cross not in ("", previous.named_cross) else fault
        order.inherit_cross(previous)
        if order.by_lifetime:
            order.lifetime, order.expires = "ioc", None
        if m.get(76) != "INET":
            order.route = route_kept_by(order, previous)
        if m.get(76, "INET") not in ("INET", previous.routed_by or previous.later_route):
            fault = "destination"
        self._read_order_type(order, m)
        if not order.stamp or m.get(109, previous.stamp.mpid) != previous.stamp.mpid:
            fault = "firm"
        if self.nasdaq and order.side != previous.side:
            fault = "side"
        if self.refuses():
            venue.refuse_replace(previous, order)
        elif venue.is_locked(previous):
            venue.replace(previous, order)
        elif fault := fault or fault_in_replacement(venue, order, previous):
            self._refuse("2", self._letter(fault))
        elif only_reduces(order, previous) and (order.iso == previous.iso or not self.nasdaq):
            venue.used_tokens.append((self.name, order.token))
            order.sent["original"] = previous.token
            previous.token, previous.sent, previous.stamp = order.token, order.sent, order.stamp
            venue.resize(previous, previous.side, size)
            venue.survives_an_update(previous)
        else:
            venue.replace(previous, order)

    def _on_close_by_lifetime(self, order, m, usual):
        """The message with OrdType 5 or B said the other way, if it may have those."""
        is_offered = not (self.nasdaq or self.venue.day.is_plain)
        if m[40] not in "5B" or not is_offered or m.get(59, usual) not in ("0", "3", "7"):
            return m
        order.sent["on close"] = True
        return m | {40: "1" if m[40] == "5" else "2", 59: "7"}

    def _read_terms(self, order, m, previous=None):
        code = m.get(59, "0")
        order.lifetime = {"1": "extended", "A": "extended", "4": "ioc", **LIFETIMES}.get(code)
        order.iso = "f" in m.get(18, "").split()
        order.minimum = order.size if code == "4" else int(m.get(110, 0))
        order.price = int(Decimal(m.get(44, 0)) * 10_000)
        if previous and 59 not in m:
            order.lifetime = previous.lifetime
        order.sent[126] = m.get(126, previous and previous.sent[126])
        # One that is kept may have passed, while the order's legs are out.
        is_kept = previous and previous.expires and m.get(126) == previous.sent[126]
        if 126 in m and not is_kept:
            order.expires = _instant(m[126]) + self.venue.clock_gap
            order.expires += self.venue.moved_by if self.venue.settings.venue.preset else 0
        elif previous and order.lifetime == "timed":
            order.expires = previous.expires
        is_stale = 126 in m and (
            not order.expires or (order.expires <= self.venue.now and not is_kept)
        )
        is_stale = is_stale or (order.lifetime == "timed") != bool(order.expires)
        if Decimal(m.get(8020, 0)):
            return "random reserve"
        fault = read_display(self.venue, order, m.get(9140, "Y")) or self._read_cross(order, m)
        if previous and 9140 not in m:
            order.display, order.post_only = previous.display, previous.post_only
        return fault or ("other" if is_stale else "order type" if m[40] in "5B" else None)

    def _read_peg_and_reserve(self, order, m, previous=None):
        named = [letter for letter in m.get(18, "").split() if letter in "RPM"]
        peg, offset = "".join(named), int(Decimal(m.get(211, 0)) * 10_000)
        max_floor = int(Decimal(m.get(111, previous.max_floor if previous else 0)))
        if m.get(9140) == "M":
            peg = "M" if peg in ("", "M") else None
        elif named and (m[40] != "P" or len(named) > 1 or "N" in m[18]):
            peg = None
        elif previous and not named and m[40] == "P" and "N" not in m.get(18, ""):
            peg = None if self.nasdaq else previous.peg
        if previous and self.nasdaq and peg != previous.peg:
            peg = None
        if previous and peg == previous.peg and 211 not in m:
            offset = previous.offset
        if peg is None or (m[40] == "P" and not peg):
            return "peg terms"
        self.venue.peg_and_reserve(order, peg, offset, max_floor, m[40] == "P" and not order.price)
        if previous and max_floor == previous.max_floor:
            order.max_floor = max_floor
        return None

    def _read_cross(self, order, m):
        by_flag, by_lifetime = m.get(9355, "N").strip("N"), CROSS_LIFETIMES.get(m.get(59))
        if by_flag and by_lifetime and by_flag != by_lifetime:
            return "cross"
        order.cross = order.named_cross = by_lifetime or by_flag
        if by_lifetime:
            order.by_lifetime, order.lifetime = True, "ioc"
        return None

    def _read_order_type(self, order, m):
        if m[40] == "1":
            self.venue.put_at_market(order)

    def _purge(self, m):
        allowed = self.venue.stamp(self.name, m[109])
        self.replies.append({35: "PR", 11: m[11], 109: m[109], 22203: m[22202] if allowed else "0"})
        if allowed and m[22202] == "1":
            self.venue.cancel_all(
                "user",
                lambda order: (
                    (order.port, order.stamp.mpid) == (self.name, m[109])
                    and order.sent[1] in (None, m[1])
                    and m.get(55, order.symbol) == order.symbol
                    and SIDES.get(m.get(54), order.side) == order.side
                    and m.get(20107) in (None, order.sent[20107] or "0")
                ),
            )
        elif allowed:
            (self.disabled_mpids.add if m[22202] == "2" else self.disabled_mpids.discard)(m[109])

    def _answer_status(self, m):
        reply = {35: "8", 11: m[11], 37: "NONE", 39: "8", 151: 0, 14: 0}
        if order := self._chain_named(m[11]):
            reply |= {37: order.chain, 39: self.status_of(order), 151: order.open, 14: order.filled}
        self.send_report(
            reply | _mirrored(m), "I", order and (order.routed_by or order.later_route)
        )

    def _refuse(self, reason, letter="O"):
        m = self.message
        self._cancel_reject(m, self._chain_named(m[41]), reason, letter)

    def _cancel_reject(self, m, order, reason, letter="O"):
        reply = {35: "9", 11: m[11], 41: m[41], 434: "1" if m[35] == "F" else "2", 102: reason}
        reply |= {37: order.chain, 39: self.status_of(order)} if order else {37: "NONE", 39: "8"}
        if self.nasdaq:
            reply |= {58: letter, 102: "0"} if order else {58: letter, 102: "1", 37: "Unknown"}
        if order and order.open and self.is_42:
            reply[109] = order.stamp.mpid
        self.replies.append(reply | {tag: value for tag, value in _mirrored(m).items() if value})

    def _chain_named(self, client_id):
        if client_id in self.rejects:
            return None
        waiting = {cancel[11]: chain for chain, cancel in reversed(self.waiting.items())}
        return self.venue.newest.get((waiting | self.cancel_ids | self.chains).get(client_id))

    def _is_used(self, client_id):
        return self.venue.is_used(self.name, client_id) or self._chain_named(client_id)

    def _letter(self, reason):
        too_many = reason == "shares" and int(self.message[38]) > 999_999
        return "Z" if too_many else REJECTS[reason][2 if self.nasdaq else 0]

    def _answering_cancel(self, order):
        m = self.waiting[order.chain]
        return {11: m[11], 41: order.token} | (_mirrored(m) if any(_mirrored(m).values()) else {})

    def status_of(self, order):
        return "6" if order.open and order.chain in self.waiting else super().status_of(order)

    def report(self, order, kind, more):
        echoed = {tag: order.sent[tag] for tag in (1, 20107, *MIRRORED.values())}
        # Only the answers to requests say that a cancel is pending.
        status = {39: super().status_of(order)}
        if order.sent.get("on close") and self.is_42:
            echoed |= {40: "5" if order.market else "B", 59: "0"}
        super().report(order, kind, echoed | status | more)

    def accepted(self, order):
        self.chains[order.token] = order.chain
        self.report(order, "0", {})

    def rejected(self, order, reason):
        m = self.message
        if order.chain:
            self._refuse("2", self._letter(reason))
            return
        self.rejects.add(order.token)
        reply = {
            35: "8",
            37: "NONE",
            39: "8",
            151: 0,
            14: 0,
            58: self._letter(reason),
        }
        reply |= {tag: m.get(tag) for tag in (11, 1, 38, 44, 54, 55)} | _mirrored(m)
        reply |= {40: m[40] if self.is_42 or m[40] in "12P" else None}
        reply |= {109 if self.is_42 else 448: m.get(109, self.rules.mpid)}
        reply |= {22204: REJECTS[reason][1] if self.nasdaq else None}
        self.send_report(reply, "8", m.get(76) or order.route)

    def replaced(self, order, previous):
        self.modified(order, 0)

    def modified(self, order, change):
        self.chains[order.token] = order.chain
        untouched = self.is_42 and order.open and not order.filled
        self.report(order, "5", {41: self.message[41]} | ({39: "5"} if untouched else {}))

    def executed(self, order, *details):
        super().executed(order, *details)
        if not order.open and (m := self.waiting.pop(order.chain, None)):
            self.cancel_ids.setdefault(m[11], order.chain)
            self._cancel_reject(m, order, "0")

    def lost(self, order, shares, letter):
        more = {}
        if not order.open:
            order.sent["lost"] = True
            if order.chain in self.waiting:
                more = self._answering_cancel(order)
                self.cancel_ids.setdefault(self.waiting.pop(order.chain)[11], order.chain)
        super().lost(order, shares, letter, more)


def _is_resent(m):
    return "Y" in (m.get(43), m.get(97))


def _instant(text):
    whole, _, fraction = text.partition(".")
    moment = datetime.strptime(whole, "%Y%m%d-%H:%M:%S").replace(tzinfo=UTC)
    return int(moment.timestamp()) * SECOND + int(fraction.ljust(9, "0")[:9])


def _mirrored(m):
    return {back: m.get(tag) for tag, back in MIRRORED.items()}
