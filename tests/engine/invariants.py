"""What must hold of any venue, judged from its messages, its facts and its book.

None of it depends on the model's matching, so a mistake that the two share still shows here.
"""

from collections import defaultdict

from engine.state.terms import Display, Phase, Side, Trading, is_of_a_cross
from gateway.audit.matches import MatchReader
from gateway.venue.record import facts
from protocol import itch50, ouch42, ouch50
from protocol.ouch50 import Tag
from tests.engine.cross_invariants import CrossInvariants
from tests.engine.day_invariants import DayInvariants
from tests.model.book import Stamp, prevented


class Invariants(MatchReader):
    """It reads the facts as the audit does, so its `orders` are what the audit last said."""

    def __init__(self, protected_quotes):
        super().__init__()
        self.protected_quotes = protected_quotes
        self.last_said = defaultdict(dict)  # by port, then by each order's name there
        self.feed_refs = set()
        self.limits = {}  # by chain: the highest that its port has had since it was entered
        self.sweeps = {}  # by chain
        self.new_sweeps = []  # whose legs have just been sent
        self.trades = []
        self.preventions = 0
        self.day = DayInvariants()
        self.crosses = CrossInvariants()

    def check(self, venue, batch, said):
        """Call after each command."""
        [(now, command)], market = batch.asked, venue.state.market
        # If the clock moved, the day's rules may have acted on another market than the one now.
        is_one_moment = market.is_plain or now == self.state.clock.now
        self.read(batch)
        self.crosses.check(venue, batch, said.get("feed", []))
        for order in self.orders.values():
            self._note_limits(order)
        for trade in self.trades:
            self._check_trade(*trade)
            if is_one_moment:
                self._check_market_allows(market, *trade)
        is_one_request = is_one_moment and _message_count(command) == 1
        self.day.check(venue, said, self.trades if is_one_request else [])
        # After several messages, the book is no longer the one that the legs left behind.
        for sweep in self.new_sweeps if is_one_request and market.phase is Phase.MARKET else ():
            self._check_legs(venue, sweep)
        self.trades, self.new_sweeps = [], []
        for port, messages in said.items():
            for message in messages:
                self._hear(self.last_said[port], message)
        orders = venue.open_orders()
        self._check_books(venue, orders)
        assert _totals(self.orders.values()) == _totals(orders), "the audit is wrong"
        for port in venue.ports:
            self._check_last_words(port, orders)

    def on_image(self, kind, order, detail):
        if kind == facts.ACCEPTED:
            self._note_limits(order)

    def on_sweep(self, sweep):
        if sweep.legs and not getattr(self.sweeps.get(sweep.order.chain), "legs", None):
            self.new_sweeps.append(sweep)
        self.sweeps[sweep.order.chain] = sweep

    def on_executed(self, order, shares, price, liquidity, match):
        self.is_in_a_cross = is_of_a_cross(liquidity)
        super().on_executed(order, shares, price, liquidity, match)
        self._note_limits(order)
        most_shares, most_notional = self.limits[order.chain]
        assert order.filled <= most_shares, "an order traded more than max_shares"
        assert order.notional <= most_notional, "an order traded more than max_notional"

    def on_trade(self, incoming, resting, shares, price, match):
        if not self.is_in_a_cross:
            self.trades.append((incoming, resting, price))

    def on_prevention(self, prevented):
        self.preventions += 1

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

    def _check_market_allows(self, market, incoming, resting, price):
        assert incoming.security.trades(), "a halted symbol traded"
        if market.phase is not Phase.MARKET:
            return
        buy = incoming if incoming.side is Side.BUY else resting
        sweep = self.sweeps.get(incoming.ref)
        quoted = [(q.venue, q.price, q.shares) for q in sweep.targets] if sweep else []
        legs = [leg for leg in sweep.legs if not leg.failed] if sweep else []
        swept = [
            (x.venue, x.price) for x in legs if x.returned or (x.venue, x.price, x.shares) in quoted
        ]
        for quote in self.protected_quotes(incoming.security.symbol, incoming is buy):
            is_better = quote.price < price if incoming is buy else quote.price > price
            is_excused = incoming.iso or (quote.venue, quote.price) in swept
            assert is_excused or not is_better, f"a trade at {price} went through {quote}"

    def _check_legs(self, venue, sweep):
        """Our own quote is protected too: no leg passes it by untouched, if it could be taken."""
        order, market = sweep.order, venue.state.market
        facing = market.book_of(order).opposite(order.side)
        ours = facing.best_showing(order.security.round_lot, False, 0)
        sign, sent_to = -1 if order.side else 1, [leg.venue for leg in sweep.legs]
        if ours and not order.filled + order.decremented:
            quotes = self.protected_quotes(order.security.symbol, order.side is Side.BUY)
            blocked = [q for q in quotes if q.venue not in sent_to and sign * (q.price - ours) < 0]
            assert blocked or all(sign * (leg.price - ours) <= 0 for leg in sweep.legs)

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

    def _check_books(self, venue, orders):
        market, resting = venue.state.market, []
        for book in market.books:
            bids, offers = list(book.bids.orders()), list(book.offers.orders())
            may_trade = market.is_open and book.security.trades()
            is_stopped = not may_trade or book.security.state.trading is not Trading.CONTINUOUS
            if bids and offers and (market.is_plain or not is_stopped):
                _check_not_crossed(bids, offers)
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


def _check_not_crossed(bids, offers):
    """Only a post-only order may lock the book, and never in plain sight."""
    bid, offer = bids[0], offers[0]
    assert bid.price <= offer.price
    if bid.price == offer.price:
        at_the_lock = [[o for o in side if o.price == bid.price] for side in (bids, offers)]
        assert any(all(order.post_only for order in side) for side in at_the_lock)
        assert bid.ranks_as_hidden() or offer.ranks_as_hidden()


def _message_count(command):
    return len(getattr(command, "messages", None) or getattr(command, "steps", ()))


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
