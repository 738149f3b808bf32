"""What must hold of any venue, judged from its messages, its facts and its book.

None of it depends on the model's matching, so a mistake that the two share still shows here.
"""

from collections import Counter, defaultdict
from itertools import product

from engine.prices.protections import bands_of, short_sale_bid
from engine.state.book import is_moving
from engine.state.terms import CancelReason, Display, Liquidity, Side, Trading, is_of_a_cross
from gateway.audit.matches import MatchReader
from gateway.venue.record import facts
from protocol import itch50, ouch42, ouch50
from protocol.ouch50 import Tag
from tests.model.book import Stamp, prevented
from tests.model.checks.cross_invariants import CrossInvariants
from tests.model.checks.firm_invariants import FirmInvariants
from tests.model.checks.thin_invariants import ThinInvariants, check_followers
from tests.model.checks.trade_invariants import TradeInvariants


class Invariants(MatchReader):
    """It reads the facts as the audit does, so its `orders` are what the audit last said."""

    def __init__(self, model):
        super().__init__()
        self.last_said = defaultdict(dict)  # by port, then by each order's name there
        self.feed_refs = set()
        self.limits = {}  # by chain: the highest that its port has had since it was entered
        self.stamps = {}  # by priority: that with which each order took its place
        self.trading = TradeInvariants(model)
        self.notional_limits = {}  # by port number, before this command
        self.moving = {}  # by chain: its symbol and firm, before this command
        self.settings = None  # likewise
        self.has_fills = False
        self.preventions = 0
        self.crosses = CrossInvariants()
        self.firms = FirmInvariants()
        self.thin = ThinInvariants()

    def check(self, venue, batch, said):
        """Call after each command."""
        [(_, command)], self.has_fills = batch.asked, False
        self.read(batch)
        self.crosses.check(venue, batch, said.get("feed", []))
        self.firms.check(venue, batch)
        for order in self.orders.values():
            self._note_limits(order)
        self.notional_limits = {port.number: port.settings.max_notional for port in venue.ports}
        self.trading.check(command, said.get("feed", []), self.has_fills)
        for port, messages in said.items():
            for message in messages:
                self._hear(self.last_said[port], message)
        orders = venue.open_orders()
        self._check_books(venue, orders)
        self._check_moving_orders(venue)
        self.thin.check(venue.state.market, orders)
        assert all(order.stamp in order.account.orders.stamps for order in orders)
        assert _totals(self.orders.values()) == _totals(orders), "the audit is wrong"
        for port in venue.ports:
            self._check_last_words(port, orders)

    def on_image(self, kind, order, detail):
        self.thin.note_image(kind, order, self.orders.get(order.ref))
        if kind == facts.ACCEPTED:
            self._note_limits(order)
        if kind not in (facts.REJECTED, facts.MODIFIED):
            self.trading.orders[order.feed_ref()] = order
            self.stamps[order.priority] = _stamp_of(order)

    def on_sliced(self, order, sliced):
        self.thin.note_slices(order, sliced)

    def on_canceled(self, order, shares, reason):
        if reason is CancelReason.UPDATES:
            self.thin.note_too_many_updates(order)

    def on_sweep(self, sweep):
        self.trading.note_sweep(sweep)

    def on_executed(self, order, shares, price, liquidity, match):
        self.is_in_a_cross = is_of_a_cross(liquidity)
        super().on_executed(order, shares, price, liquidity, match)
        self._note_limits(order)
        most_shares, most_notional = self.limits[order.chain]
        assert order.filled <= most_shares, "an order traded more than max_shares"
        assert order.notional <= most_notional, "an order traded more than max_notional"
        self.has_fills = True
        if liquidity is not Liquidity.ROUTED:  # a leg may have left before the limit was lowered
            number = order.account.number
            now = self.venue.ports[number].settings.max_notional
            limits = now, self.notional_limits.get(number, now)
            assert not all(limits) or order.notional <= max(limits), "it passed a lowered limit"

    def on_trade(self, incoming, resting, shares, price, match):
        if not self.is_in_a_cross:
            self._check_trade(incoming, resting, price)
            self.trading.note_trade(incoming, resting, price, match)

    def on_prevention(self, prevented):
        self.preventions += 1
        self.trading.preventions.append(prevented)

    def _note_limits(self, order):
        settings = self.venue.ports[order.account.number].settings
        limits = [limit or float("inf") for limit in (settings.max_shares, settings.max_notional)]
        self.limits[order.chain] = list(map(max, limits, self.limits.get(order.chain, limits)))

    def _check_trade(self, incoming, resting, price):
        buy, sell = sorted((incoming, resting), key=lambda order: order.side)
        assert buy.side is Side.BUY is not sell.side
        assert sell.entered_price() <= price or sell.at_market
        assert price <= buy.entered_price() or buy.at_market
        assert price == resting.price
        assert incoming.security is resting.security
        assert not prevented(_stamp_of(incoming), _stamp_of(resting)), "a prevented pair traded"

    def _hear(self, known, m):
        if isinstance(m, dict):
            if m[35] == "8" and m[37] != "NONE":
                known[int(m[37])] = int(m[151])
            return
        name = _name_in(m)
        match m:
            case itch50.AddOrder() | itch50.AddAttributedOrder():
                self._show(known, name, m)
            case itch50.OrderReplace():
                del known[name]
                self._show(known, m.new_order_ref, m)
            case itch50.OrderDelete():
                del known[name]
            case ouch42.Replaced():
                known[m.previous_token], known[name] = 0, m.shares
            case ouch50.Replaced():
                known[_name_in(m, m.previous_user_ref)], known[name] = 0, m.shares
            case _ if type(m).__name__ in ("Accepted", "Modified"):
                known[name] = m.shares
            case _ if type(m).__name__.endswith(("Executed", "Price", "Canceled", "Cancel")):
                assert 0 < m.shares <= known[name]
                known[name] -= m.shares

    def _show(self, known, ref, message):
        assert ref not in self.feed_refs, "the feed used a reference twice"
        self.feed_refs.add(ref)
        known[ref] = message.shares

    def _check_last_words(self, port, orders):
        known, settings = self.last_said[port.name], port.settings
        for name in [
            name for name, shares in known.items() if not shares and not settings.drop_copy
        ]:
            del known[name]
        own = [order for order in orders if order.account is port.account]
        if settings.drop_copy:
            traded = {o.chain for o in orders if o.filled and o.stamp.mpid in settings.drop_copy}
            owed = [order for order in orders if order.chain in known or order.chain in traded]
            truth = dict.fromkeys(known, 0) | {o.chain: o.open for o in owed}
        elif settings.is_feed:
            entries = [entry for order in orders for entry in order.parts() or [order]]
            shown = [o for o in entries if o.level and o.display is not Display.HIDDEN]
            truth = {order.feed_ref(): order.open for order in shown}
        elif settings.protocol.startswith("fix"):
            truth = {order.chain: order.open for order in own}
        else:
            truth = {order.token.decode().rstrip(): order.open for order in own}
        assert known == truth, f"what port {port.name} last heard is not what the book holds"

    def _check_moving_orders(self, venue):
        """A firm is above its limit only with orders that it had before that was lowered."""
        books, settings = venue.state.market.books, venue.state.settings
        resting = [order for book in books for order in book.orders() if is_moving(order)]
        resting += [order for order in venue.open_orders() if order.waits_for_a_quote()]
        moving = {order.chain: (order.security.number, order.stamp.mpid) for order in resting}
        counted = {c: (b.security.number, mpid) for b in books for c, mpid in b.moving.items()}
        assert counted == moving, "the moving orders are miscounted"
        counts = Counter(moving.values())
        for chain in moving.keys() - self.moving.keys():
            limits = [s.firm(moving[chain][1]).max_moving_orders for s in (settings, self.settings)]
            assert counts[moving[chain]] <= max(limits), "a firm passed its max_moving_orders"
        self.moving, self.settings = moving, settings

    def _check_books(self, venue, orders):
        market, resting = venue.state.market, []
        for book in market.books:
            bids, offers = list(book.bids.orders()), list(book.offers.orders())
            may_trade = market.is_open and book.security.trades()
            is_stopped = not may_trade or book.security.state.trading is not Trading.CONTINUOUS
            if bids and offers and (market.is_plain or not is_stopped):
                _check_not_crossed(bids, offers, self.stamps)
            is_owed_a_review = book.security.number in market.touched
            if not (is_stopped or is_owed_a_review or self.trading.is_waiting):
                _check_within_the_protections(market, book.security, bids, offers)
                check_followers(market, book.security, bids + offers)
            for side, queue in (book.bids, bids), (book.offers, offers):
                assert sum(level.shares for level in side.levels) == sum(o.open for o in queue)
            resting += bids + offers
        for order in resting:
            shown = order.open - order.hidden_in_reserve()
            assert not order.reserve or shown < order.max_floor() + order.security.round_lot
            assert not order.hidden_in_reserve() or shown >= order.security.round_lot
        elsewhere = [sweep.order for sweep in market.sweeps.values()]
        elsewhere += [order for waiting in market.waiting.values() for order in waiting.values()]
        assert len(resting + elsewhere) == len(orders)
        assert {*resting, *elsewhere} == set(orders)


def _check_within_the_protections(market, security, bids, offers):
    bands, bid = bands_of(market, security), short_sale_bid(market, security)
    assert not bands or all(order.price <= bands.upper for order in bids)
    assert not bands or all(order.price >= bands.lower for order in offers)
    assert all(order.price > bid for order in offers if order.is_a_hidden_short_sale())


def _check_not_crossed(bids, offers, stamps):
    """Only a post-only order may lock the book: never in plain sight, nor against an order that
    prevention keeps it from."""
    bid, offer = bids[0], offers[0]
    assert bid.price <= offer.price
    if bid.price == offer.price:
        at_the_lock = [[o for o in side if o.price == bid.price] for side in (bids, offers)]
        assert any(all(order.post_only for order in side) for side in at_the_lock)
        assert bid.ranks_as_hidden() or offer.ranks_as_hidden()
        for pair in product(*at_the_lock):
            earlier, later = (stamps[priority] for priority in sorted(o.priority for o in pair))
            assert not prevented(later, earlier), "a prevented pair is locked"


def _name_in(message, user_ref=None):
    if not hasattr(message, "user_ref"):
        return getattr(message, "token", None) or getattr(message, "order_ref", None)
    channel = (message.options or {}).get(Tag.USER_REF_INDEX, b"\0")[0]
    return f"{channel}:{user_ref or message.user_ref}".removeprefix("0:")


def _stamp_of(order):
    s = order.stamp
    owners = s.organization, s.level.name.lower(), s.affiliate
    return Stamp(
        s.mpid, s.group, s.method.name.lower(), *owners, "2024" if s.by_2024_rule else "2013"
    )


def _totals(orders):
    return {o.ref: (o.token, o.side, o.open, o.filled, o.decremented, o.notional) for o in orders}
