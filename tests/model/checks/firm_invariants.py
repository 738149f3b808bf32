"""No firm trades here past its limits, or sends a leg that would take it past them. Only a reload
or an away venue raises its gross to above its limit, and it may always reduce an order.

Trades are judged from the facts alone, fill by fill.
"""

from collections import Counter

from engine.state.terms import CancelReason, Liquidity, RejectReason, Route, Side
from gateway.venue.record import commands, facts
from gateway.venue.recovery.reader import FactReader
from gateway.venue.venue import VenueCore

_NO_LIMIT = float("inf")


class FirmInvariants(FactReader):
    def __init__(self):
        super().__init__(VenueCore())
        self.fills = {}  # by match: the MPIDs, and the value to each
        self.filled = Counter()  # by MPID
        self.sweeps = {}  # by ref
        self.accepted = []  # the time and terms of each new order, while its firm counts duplicates
        self.seen = Counter()  # the kinds of order that a firm's limit has cancelled
        self._just_canceled = 0
        self._gross = Counter()  # by MPID: before this command, plus what away venues have added

    def check(self, venue, batch):
        # A reload acts after all that was due, so either settings may have held.
        self.before, self._just_canceled = self.state.settings, 0
        [(_, command)] = batch.asked
        self.read(batch)
        if isinstance(command, commands.BreakTrade):
            shares, price = command.corrected_to() or (0, 0)
            mpids, value = self.fills[command.match]
            self.fills[command.match] = mpids, shares * price
            for mpid in mpids:
                self.filled[mpid] += shares * price - value
                self._gross[mpid] += max(0, shares * price - value)
        firm = self.state.settings.firm
        self.accepted = [each for each in self.accepted if firm(each[1][0]).max_duplicates]
        self._check_the_accounts(venue)
        for mpid, firm in venue.state.firms.items():
            most = max(firm.max_gross or _NO_LIMIT, self._gross[mpid])
            is_a_reload = isinstance(command, commands.Configure)
            assert is_a_reload or firm.gross() <= most, "a firm's gross rose to above its limit"
            self._gross[mpid] = firm.gross()

    def on_image(self, kind, order, detail):
        if kind == facts.ACCEPTED and (most := self._firms(order)[1].max_duplicates):
            now, stamp = self.state.clock.now, order.stamp
            terms = stamp.mpid, order.security, order.side, order.open, order.given_limit()
            self.accepted.append((now, terms))
            count = sum(each == terms and now - at < 10**9 for at, each in self.accepted)
            assert count <= most, "a firm passed its max_duplicates"
        if kind == facts.REJECTED and detail == RejectReason.GROSS_NOTIONAL and order.chain:
            [previous] = [each for each in self.orders.values() if each.chain == order.chain]
            is_less = order.open <= previous.total()
            assert not (is_less and _are_alike(order, previous)), "a reduction was refused"
        if kind == facts.REPLACED and order.stamp.firm.is_limited:
            previous = self.orders[detail]
            # One that meets the book afresh may be repriced, as it would be with no limit.
            if order.open <= previous.open and _are_alike(order, previous) and order.waiting():
                self.seen["a waiting order's reduction"] += 1
                assert order.valued_at() == previous.valued_at(), "a reduction was valued afresh"

    def on_executed(self, order, shares, price, liquidity, match):
        self.fills.setdefault(match, ([], shares * price))[0].append(order.stamp.mpid)
        self.filled[order.stamp.mpid] += shares * price
        if liquidity is not Liquidity.ROUTED:  # a leg was judged as it left
            self._check_its_firm(order)
        else:
            quoted = min(leg.price for leg in self.sweeps[order.ref].legs if leg.out)
            self._gross[order.stamp.mpid] += shares * max(0, price - quoted)

    def on_sweep(self, sweep):
        order, known = sweep.order, self.sweeps.get(sweep.order.ref)
        self.sweeps[order.ref] = sweep
        if len(sweep.legs) > len(known.legs if known else ()):
            self._check_its_firm(order)
            name = self.venue.ports[order.account.number].name
            ports = [s.ports[name] for s in (self.before, self.state.settings) if name in s.ports]
            most = max(port.max_notional or _NO_LIMIT for port in ports)
            assert order.notional + _out(sweep) <= most, "a leg passed its port's max_notional"

    def on_canceled(self, order, shares, reason):
        if reason is CancelReason.RISK_LIMIT and not order.account.max_notional:
            self._just_canceled += 1
            kinds = {
                "a peg": order.peg(),
                "a slid order": order.slide(),
                "a reserve order": order.max_floor(),
                "a market order": order.at_market,
                "a routed order": order.route is not Route.NONE,
                "a sell": order.side is not Side.BUY and order.filled,
            }
            self.seen.update(kind for kind in kinds if kinds[kind])

    def on_priced(self, priced):
        self.seen[f"{priced.cross.name.lower()} cross"] += self._just_canceled
        self._just_canceled = 0

    def _firms(self, order):
        return [settings.firm(order.stamp.mpid) for settings in (self.before, self.state.settings)]

    def _check_its_firm(self, order):
        mpid, firms = order.stamp.mpid, self._firms(order)
        out = sum(_out(sweep) for sweep in self.sweeps.values() if sweep.order.stamp.mpid == mpid)
        most = max(firm.max_gross_notional or _NO_LIMIT for firm in firms)
        assert self.filled[mpid] + out <= most, "a firm traded past its max_gross_notional"
        is_restricted = all(order.security.symbol in firm.restricted_symbols for firm in firms)
        assert not is_restricted, "a firm traded a restricted symbol"

    def _check_the_accounts(self, venue):
        values = Counter()
        for order in venue.open_orders():
            given = venue.state.settings.firm(order.stamp.mpid)
            values[order.stamp.mpid] += order.exposure
            if order.route is Route.NONE:
                assert order.security.symbol not in given.restricted_symbols
            if order.route is Route.NONE and not order.waiting():
                assert order.exposure == order.open * order.price * given.has_limits
        for mpid, firm in venue.state.firms.items():
            assert (firm.filled, firm.open) == (self.filled[mpid], values[mpid])


def _are_alike(order, previous):
    def terms(o):
        price = o.given_limit(), o.peg(), (o.peg() and o.extra.peg_offset) or 0
        kind = o.side, o.display, o.max_floor(), o.post_only, o.min_quantity, o.is_imbalance_only()
        return price, kind, o.time_in_force, o.expires_at, o.route or o.later_route()

    return previous.route is Route.NONE and terms(order) == terms(previous)


def _out(sweep):
    return sum(leg.out * leg.price for leg in sweep.legs)
