"""Everything that the engine remembers. Matching and recovery both change it by these methods."""

from engine.state.away import AwayVenue, Sweep
from engine.state.book import Book, is_moving
from engine.state.indexes import Expiries, Followers
from engine.state.order import Account, Order, Quote, Reserve, Security, regroup
from engine.state.pool import Pool, kind_in_a_cross
from engine.state.progress import Progress
from engine.state.terms import DOLLAR, NEVER, Display, Phase, Route, Side
from engine.state.timetable import Timetable
from engine.state.token_table import TokenTable


class Market:
    def __init__(self) -> None:
        self.now = 0
        self.catching_up_to = 0  # the present, while `now` stops at the times that were due
        self.is_open = True
        self.closes_at = NEVER
        self.tick = DOLLAR // 100
        self.unlisted = Security(0, "")  # stands for any unknown symbol
        self.progress = Progress()
        self.books = [Book(self.unlisted, self.progress)]  # by security number
        self.used_tokens = TokenTable()
        self.expiries = Expiries()
        self.last_ref = 0  # priorities and legs' numbers come from this counter too
        self.last_match = 0
        # A snapshot is written piece by piece while trading goes on. Meanwhile, orders that leave
        # their account are listed here, so that it still finds every order that was open.
        self.departed: list[Order] | None = None

        # It is plain until it has had a schedule, a protection or a halt cross. Orders then skip
        # all that concerns those.
        self.is_plain = True
        self.timetable: Timetable | None = None
        self.phase = Phase.MARKET
        self.has_bands = False
        self.bands_since = 0
        self.tests_short_sales = False
        self.protects_limit_orders = False
        self.opening_range: tuple[int, int] | None = None  # while a cross's leftovers meet the book
        self.waiting: dict[int, dict[int, Order]] = {}  # for a cross: by security number and ref
        self.pools: dict[int, list[Pool]] = {}  # of those orders, by security number
        self._pool_of: dict[int, Pool] = {}  # by ref
        self.followers: dict[int, Followers] = {}  # by security number
        # The symbols that are yet to be reviewed, each with its new trades' prices.
        self.touched: dict[int, list[int]] = {}

        self.routing_is_open = True
        self.away: dict[str, AwayVenue] = {}
        self.accessible: list[AwayVenue] = []
        self.lacks_quotes = False  # the day is ending, and its away venues were never heard from
        # Books that have opened or reopened, until they have met the away quotes.
        self.just_opened: set[int] = set()
        # For each routing option, the accessible venues that it may use, in the order to try them.
        self.routing_tables: dict[Route, list[AwayVenue]] = {route: [] for route in Route}
        self.sweeps: dict[int, Sweep] = {}  # those with legs out, by their order's ref
        self.sweep_of_leg: dict[int, Sweep] = {}

    def add_security(self, symbol: str) -> Security:
        security = Security(len(self.books), symbol)
        security.listed = True
        self.books.append(Book(security, self.progress))
        return security

    def book_of(self, order: Order) -> Book:
        return self.books[order.security.number]

    def next_ref(self) -> int:
        self.last_ref += 1
        return self.last_ref

    def next_match(self) -> int:
        self.last_match += 1
        return self.last_match

    def orders_of(self, account: Account) -> list[Order]:
        orders: list[Order] = []
        for shard in account.orders.shards:
            orders.extend(shard.values())
            self.progress.step(len(shard))
        return orders

    def orders_in(self, security: Security) -> list[Order]:
        book, orders = self.books[security.number], self.waiting_in(security)
        orders += [each.order for each in self.sweeps.values() if each.order.security is security]
        for side in book.bids, book.offers:
            for order in side.orders():
                self.progress.step()
                orders.append(order)
        return orders

    def rest(self, order: Order) -> None:
        """A reserve order's parts are yet to be added."""
        order.security.last_imbalance = None
        book = self.book_of(order)
        if order.extra is not None or book.moving:
            book.count_as_moving(order, is_moving(order))
        if order.extra is not None and order.max_floor() and order.display is not Display.HIDDEN:
            order.reserve = Reserve(order)
        else:
            book.own(order.side).add(order)
        order.account.orders.add(order)
        if order.stamp.firm.is_limited:
            self.count(order)
        if order.expires_at:
            self.expiries.add(order)
        if order.extra is not None and order.follows_quotes():
            self.follow(order)

    def count(self, order: Order, is_open: bool = True) -> None:
        """Bring its part of its firm's exposure up to date. One that is meeting the book has none,
        since the gate judges it trade by trade."""
        firm, value = order.stamp.firm, 0
        if is_open and firm.is_limited:
            price = order.valued_at()
            value = order.open * price
            if order.route is not Route.NONE and order.ref in self.sweeps:
                for leg in self.sweeps[order.ref].legs:
                    value += leg.out * max(0, leg.price - price)
        firm.open += value - order.exposure
        order.exposure = value
        firm.note_change()

    def follow(self, order: Order) -> None:
        """Have the next review look at an order whose price follows the quotes."""
        security = order.security
        if security.number not in self.followers:
            self.followers[security.number] = Followers()
        security.has_followers = True
        self.followers[security.number].add(order)
        self.touch(security)

    def add_slice(self, order: Order, priority: int, shares: int) -> Order:
        reserve = order.reserve
        assert reserve is not None
        part = reserve.new_part(priority, shares, order.display)
        reserve.slices.append(part)
        order.security.last_imbalance = None
        self.book_of(order).own(order.side).add(part)
        return part

    def set_hidden(self, order: Order, shares: int) -> None:
        """The size of a resting order's reserve, which has the order's own time."""
        reserve = order.reserve
        assert reserve is not None
        order.security.last_imbalance = None
        if reserve.hidden is None and shares:
            reserve.hidden = reserve.new_part(order.priority, shares, Display.HIDDEN)
            self.book_of(order).own(order.side).add(reserve.hidden)
            regroup(order)
        elif reserve.hidden is not None and shares:
            self.resize(reserve.hidden, shares)
        elif reserve.hidden is not None:
            self.drop_part(reserve.hidden)

    def drop_part(self, part: Order) -> None:
        reserve, part.reserve = part.reserve, None
        assert reserve is not None
        part.security.last_imbalance = None
        self.book_of(part).own(part.side).remove(part)
        if part is reserve.hidden:
            reserve.hidden = None
            regroup(reserve.whole)
        else:
            reserve.slices.remove(part)

    def hold(self, order: Order) -> None:
        """Keep an order that is out at other venues: in its account, and in no book."""
        self.book_of(order).count_as_moving(order, False)
        order.account.orders.add(order)

    def keep_waiting(self, order: Order) -> None:
        self.waiting.setdefault(order.security.number, {})[order.ref] = order
        order.security.last_imbalance = None
        self._add_to_a_pool(order)
        if order.waits_for_a_quote():
            self.book_of(order).count_as_moving(order, True)
            order.account.orders.add(order)
            self.follow(order)
        else:
            self.hold(order)
        self.count(order)
        self.time_expiry(order)

    def adopt(self, timetable: Timetable | None) -> None:
        before, self.timetable = self.timetable, timetable
        if _crosses_of(before) != _crosses_of(timetable):
            for waiting in self.waiting.values():
                for order in waiting.values():
                    self.progress.step()
                    self.time_expiry(order)

    def time_expiry(self, order: Order) -> None:
        """A waiting order that will be locked by then has no timer: it expires after its cross."""
        waiting, timetable = order.waiting(), self.timetable
        if waiting and timetable and timetable.locks(waiting.cross, order.expires_at):
            self.expiries.discard(order)
        elif order.ends_at():
            self.expiries.add(order)

    def waiting_in(self, security: Security) -> list[Order]:
        return list(self.waiting.get(security.number, {}).values())

    def out_of_book(self, ref: int) -> Order:
        """An order that has legs out, or waits for a cross."""
        if ref in self.sweeps:
            return self.sweeps[ref].order
        return self.waiting[self._pool_of[ref].security_number][ref]

    def touch(self, security: Security) -> None:
        """Its orders have changed, which matters only if others depend on them."""
        if security.has_followers or security.is_crossed or not self.is_plain:
            self.review_next(security)

    def review_next(self, security: Security) -> None:
        if security.number not in self.touched:
            self.touched[security.number] = []

    def note_trade(self, security: Security, price: int) -> None:
        """Of the trade that has the last match number."""
        security.last_price, security.last_trade = price, (self.last_match, self.now)
        if self.phase is Phase.MARKET:
            security.closing_trade = self.last_match, price
        if not self.is_plain:
            self.touched.setdefault(security.number, []).append(price)

    def best_quote(self, security: Security, is_bid: bool, with_pegs: bool = True) -> int:
        """The national best bid or offer: the best protected quote, ours included. 0 for none."""
        book = self.books[security.number]
        side = book.bids if is_bid else book.offers
        return side.best_showing(security.round_lot, with_pegs, self._best_away(security, is_bid))

    def away_price(self, security: Security, is_bid: bool) -> int:
        """The best away quote that Rule 611 protects, which it does in market hours only, or 0."""
        return self._best_away(security, is_bid) if self.phase is Phase.MARKET else 0

    def away_price_facing(self, order: Order) -> int:
        """The same, less those that the order has swept."""
        best = 0
        if self.accessible and self.phase is Phase.MARKET:
            for venue in self.accessible:
                quote = venue.quote_facing(order)
                if quote is not None and (not best or order.is_worse(best, quote.price)):
                    best = quote.price
        return best

    def passes_a_quote(self, order: Order, price: int) -> bool:
        away = self.away_price_facing(order)
        return away != 0 and order.is_worse(price, away)

    def away_quotes(self, security: Security, is_bid: bool) -> list[Quote]:
        return [quote for venue in self.accessible if (quote := venue.quote_of(security, is_bid))]

    def note_iso(self, order: Order) -> None:
        """An ISO's sender has swept every away quote that it now faces."""
        quotes = self.away_quotes(order.security, order.side is not Side.BUY)
        order.swept_quotes = dict.fromkeys(quotes)

    def _best_away(self, security: Security, is_bid: bool) -> int:
        best = 0
        for venue in self.accessible:
            quote = venue.quote_of(security, is_bid)
            if quote and (not best or (quote.price > best if is_bid else quote.price < best)):
                best = quote.price
        return best

    def track(self, sweep: Sweep) -> None:
        self.sweeps.pop(sweep.order.ref, None)
        for leg in sweep.legs:
            self.sweep_of_leg.pop(leg.number, None)
            if leg.out:
                self.sweeps[sweep.order.ref] = self.sweep_of_leg[leg.number] = sweep
        self.count(sweep.order, sweep.order.ref in self.sweeps)

    def total_of(self, order: Order) -> int:
        """The chain's size, as it will be once any changes that wait for its legs are made."""
        if order.route is Route.NONE:
            return order.total()
        sweep = self.sweeps[order.ref]
        return min(sweep.cancel_to, sweep.modify_to[1] if sweep.modify_to else order.total())

    def resize(self, order: Order, shares: int) -> None:
        """Set the open shares, keeping the order's place."""
        order.security.last_imbalance = None
        level = order.level
        if level is not None:
            self.book_of(order).own(order.side).resize(order, level, shares - order.open)
        elif order.extra is not None and order.ref in self._pool_of:
            if self._pool_of[order.ref].kind.side is not order.side:  # a Modify has marked it anew
                self._take_off_its_pool(order)
                self._add_to_a_pool(order)
            self._pool_of[order.ref].count(order, shares - order.open)
        order.open = shares
        if order.exposure:
            self.count(order)

    def rename(self, order: Order, token: bytes) -> None:
        """Its stamp and its kind of sale may have changed too."""
        was_held, book = self._release(order), self.book_of(order)
        order.token = token
        if was_held:
            order.account.orders.add(order)
        book.own(order.side).refile(order)
        book.count_as_moving(order, order.chain in book.moving)

    def retire(self, order: Order) -> None:
        """Take the order out of its book and its account, if it ever got there."""
        self.progress.step()
        order.security.last_imbalance = None
        book = self.book_of(order)
        book.own(order.side).remove(order)
        if book.moving and not order.open:
            book.count_as_moving(order, False)
        self._release(order)
        if order.exposure:
            self.count(order, False)
        if order.expiry_place >= 0:
            self.expiries.discard(order)
        if order.reserve is not None:
            for part in order.parts():
                self.drop_part(part)
            order.reserve = None
        if order.security.has_followers:
            self._unfollow(order)
        if order.extra is not None and order.ref in self._pool_of:
            self._take_off_its_pool(order)
            number = order.security.number
            del self.waiting[number][order.ref]
            if not self.waiting[number]:
                del self.waiting[number], self.pools[number]

    def _add_to_a_pool(self, order: Order) -> None:
        number, kind = order.security.number, kind_in_a_cross(order)
        pools = self.pools.setdefault(number, [])
        pool = next((each for each in pools if each.kind == kind), None)
        if pool is None:
            pool = Pool(number, kind)
            pools.append(pool)
        pool.add(order)
        self._pool_of[order.ref] = pool

    def _take_off_its_pool(self, order: Order) -> None:
        pool = self._pool_of.pop(order.ref)
        pool.remove(order)
        if not pool.prices:
            self.pools[pool.security_number].remove(pool)

    def _unfollow(self, order: Order) -> None:
        security = order.security
        followers = self.followers[security.number]
        followers.discard(order)
        security.has_followers = bool(followers.orders)

    def _release(self, order: Order) -> bool:
        was_held = order.account.orders.discard(order)
        if was_held and self.departed is not None:
            self.departed.append(order)
        return was_held


def _crosses_of(timetable: Timetable | None) -> tuple[int, int] | None:
    return None if timetable is None else (timetable.opening.at, timetable.closing.at)
