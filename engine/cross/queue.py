"""One side of a cross, in the order in which it is filled: market orders by time, and then by
price, displayed before hidden, and time.

It works from totals by price. A *tier* is the displayed, or the hidden, orders at one price, and a
lower one is filled sooner. Time matters only if the shares run out in a tier of mixed roles.
In the code, `own` are shares of this side, and `facing` are the other side's that are willing.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Final

from engine.state.order import Crowd, Level, Order, in_runs, priority_of
from engine.state.pool import ANY_BUY, ANY_SELL
from engine.state.progress import Progress
from engine.state.terms import NEVER
from engine.state.totals import DEPTHS, Totals

# An order's role. One that is imbalance-only trades only with cross orders.
CROSS_ORDER: Final = 0
BOOK_ORDER: Final = 1
IMBALANCE_ONLY: Final = 2
ROLES: Final = (CROSS_ORDER, BOOK_ORDER, IMBALANCE_ONLY)

Shares = tuple[int, int, int]  # by role
Group = Crowd | Level | list[Order]


class Interest:
    """Orders that differ only in price and time. Each of its `prices`, lowest first, has a group of
    them, but a single price may have many."""

    def __init__(
        self,
        role: int,
        is_hidden: bool,
        prices: list[int],
        shares: list[int],
        groups: Sequence[Group],
    ) -> None:
        self.role = role
        self.is_hidden = is_hidden
        self.prices = prices
        self.totals = list(accumulate(shares, initial=0))  # before each price
        self.groups = groups
        self.passed = 0  # how many prices a walk up them has passed

    def groups_at(self, at: int) -> Sequence[Group]:
        return self.groups if len(self.prices) == 1 else self.groups[at : at + 1]

    def without(self, left_out: set[Order], progress: Progress) -> "Interest":
        groups: list[list[Order]] = []
        for at in range(len(self.prices)):
            groups.append([])
            for order in orders_of(self.groups_at(at), progress):
                progress.step()
                if order.whole() not in left_out:
                    groups[at].append(order)
        shares = [sum([order.open for order in group]) for group in groups]
        return Interest(self.role, self.is_hidden, self.prices, shares, groups)


def orders_of(groups: Sequence[Group], progress: Progress) -> list[Order]:
    orders: list[Order] = []
    for group in groups:
        before = len(orders)
        if isinstance(group, Level):
            group.add_entries_to(orders)
        else:
            orders.extend(group.orders if isinstance(group, Crowd) else group)
        progress.step(len(orders) - before)
    return orders


class Fill:
    def __init__(self, entry: Order, role: int, place: int, shares: int) -> None:
        self.entry = entry
        self.role = role
        self.place = place
        self.shares = shares


def filled(own: Shares, facing: Shares) -> int:
    """What the first orders of a queue get, if `own` are their shares."""
    return min(_filled_of_others(own, facing) + own[CROSS_ORDER], total(facing))


def total(shares: Shares) -> int:
    return shares[0] + shares[1] + shares[2]


def _filled_of_others(own: Shares, facing: Shares) -> int:
    """What all but the cross orders among them would get, if those took none."""
    imbalance_only = min(own[IMBALANCE_ONLY], facing[CROSS_ORDER])
    return min(imbalance_only + own[BOOK_ORDER], facing[CROSS_ORDER] + facing[BOOK_ORDER])


def _plus(shares: Shares, role: int, more: int) -> Shares:
    if role == CROSS_ORDER:
        return shares[0] + more, shares[1], shares[2]
    if role == BOOK_ORDER:
        return shares[0], shares[1] + more, shares[2]
    return shares[0], shares[1], shares[2] + more


class Queue:
    def __init__(self, interest: list[Interest], sign: int, progress: Progress) -> None:
        """`sign` is 1 for buys and -1 for sells."""
        self.interest = interest
        self.sign = sign
        self.progress = progress
        self._cross_fills: dict[Shares, int] = {}  # by the shares faced
        self._to_last_book_order: dict[int, Shares] = {}  # by tier

    def willing_at(self, price: int) -> Shares:
        return self._through(self._last_tier_at(price))

    def walk_to(self, price: int) -> Shares:
        """The same, but quicker for prices that rise. `start_walk` comes first."""
        shares, is_buy = (0, 0, 0), self.sign > 0
        below = price if is_buy else price + 1
        for each in self.interest:
            at, prices, totals = each.passed, each.prices, each.totals
            while at < len(prices) and prices[at] < below:
                at += 1
            each.passed = at
            shares = _plus(shares, each.role, totals[-1] - totals[at] if is_buy else totals[at])
        return shares

    def start_walk(self, price: int) -> None:
        for each in self.interest:
            each.passed = bisect_left(each.prices, price)

    def orders_willing_at(self, price: int) -> list[Order]:
        tiers = self._tiers_through(self._last_tier_at(price))
        groups = [group for tier in tiers for _, some in self._groups_in(tier) for group in some]
        return orders_of(groups, self.progress)

    def cross_shares_filled(self, own: Shares, facing: Shares) -> int:
        """`own` are all the shares that are willing."""
        others = _filled_of_others(own, facing)
        willing = own[CROSS_ORDER]
        if not (others and willing) or others + willing <= total(facing):
            return min(willing, total(facing))
        if facing not in self._cross_fills:
            self._cross_fills[facing] = self._cross_share_of(facing)
        return self._cross_fills[facing]

    def leaves_a_market_order_short(self, own: Shares, facing: Shares) -> bool:
        at_market = self._at_market()
        return at_market > 0 and self.cross_shares_filled(own, facing) < at_market

    def leaves_a_better_limit_short(self, price: int, own: Shares, facing: Shares) -> bool:
        """If any order of a role is short, the last of them is."""
        better = self.willing_at(price + self.sign)
        cross, book = better[CROSS_ORDER], better[BOOK_ORDER]
        if cross > self._at_market() and self.cross_shares_filled(own, facing) < cross:
            return True
        if not (book and _leaves_the_book_short(better, facing)):
            return False
        tier = self._first_tier(lambda shares: shares[BOOK_ORDER] >= book)
        before, after = self._through(tier - 1), self._through(tier)
        if not _leaves_the_book_short(after, facing):
            return False
        if _leaves_the_book_short(_plus(before, BOOK_ORDER, book - before[BOOK_ORDER]), facing):
            return True
        if tier not in self._to_last_book_order:
            _, with_it = self._turning_point(tier, lambda own: own[BOOK_ORDER] == book)
            self._to_last_book_order[tier] = with_it
        return _leaves_the_book_short(self._to_last_book_order[tier], facing)

    def fills(self, shares: int, facing: Shares) -> list[Fill]:
        """Each order takes all that those before it leave, of the `shares` that trade."""
        fills: list[Fill] = []
        so_far, given = (0, 0, 0), 0
        last = self._first_tier(lambda own: filled(own, facing) >= shares)
        for tier in self._tiers_through(last) if shares else []:
            roles: dict[Order, int] = {}
            for role, groups in self._groups_in(tier):
                for order in orders_of(groups, self.progress):
                    self.progress.step()
                    roles[order] = role
            for order in in_runs(list(roles), priority_of, self.progress):
                self.progress.step()
                so_far = _plus(so_far, roles[order], order.open)
                if gets := filled(so_far, facing) - given:
                    fills.append(Fill(order, roles[order], len(fills), gets))
                    given += gets
        return fills

    def _at_market(self) -> int:
        return self.willing_at(ANY_BUY if self.sign > 0 else ANY_SELL)[CROSS_ORDER]

    def _cross_share_of(self, facing: Shares) -> int:
        """What the cross orders get, when all that they face is taken."""

        def takes_all(own: Shares) -> bool:
            return filled(own, facing) == total(facing)

        tier = self._first_tier(takes_all)
        before, after = self._through(tier - 1), self._through(tier)
        others = _filled_of_others(before, facing)
        if before[CROSS_ORDER] != after[CROSS_ORDER] and others != _filled_of_others(after, facing):
            before, after = self._turning_point(tier, takes_all)
        return min(after[CROSS_ORDER], total(facing) - _filled_of_others(before, facing))

    def _turning_point(
        self, tier: int, is_enough: Callable[[Shares], bool]
    ) -> tuple[Shares, Shares]:
        """The queue's shares before the order in that tier that makes them enough, and with it."""
        groups = self._groups_in(tier)
        by_time = [(role, each) for role, some in groups for each in self._by_time(some)]
        before = after = self._through(tier - 1)
        block = 0
        for depth in range(DEPTHS):
            blocks: dict[int, Shares] = {}
            for role, totals in by_time:
                for inner, shares in totals.blocks_in(block, depth):
                    blocks[inner] = _plus(blocks.get(inner, (0, 0, 0)), role, shares)
            for block in sorted(blocks):
                more = blocks[block]
                after = before[0] + more[0], before[1] + more[1], before[2] + more[2]
                if is_enough(after):
                    break
                before = after
        return before, after

    def _by_time(self, groups: Sequence[Group]) -> list[Totals]:
        """Their shares. The first totals are made now, of the orders that have none kept up."""
        by_time = [Totals()]
        for group in groups:
            parts: list[Group] = [group]
            if isinstance(group, Level):
                crowds = group.as_crowds(self.progress)
                parts = [crowds.hidden_short_sales, crowds.others]
            for part in parts:
                if isinstance(part, Crowd) and part.by_time is not None:
                    self.progress.step()
                    by_time.append(part.by_time)
                else:
                    for order in orders_of([part], self.progress):
                        by_time[0].add(order.priority, order.open)
        return by_time

    def _last_tier_at(self, price: int) -> int:
        return -2 * self.sign * price + 1

    def _through(self, tier: int) -> Shares:
        """The shares in that tier and all before it."""
        shares = (0, 0, 0)
        for each in self.interest:
            rank, totals = (tier - 1 if each.is_hidden else tier) >> 1, each.totals
            if self.sign > 0:
                more = totals[-1] - totals[bisect_left(each.prices, -rank)]
            else:
                more = totals[bisect_right(each.prices, rank)]
            shares = _plus(shares, each.role, more)
        return shares

    def _tier_of(self, interest: Interest, place: int) -> int:
        """That of its price which is `place` from the best."""
        rank = -interest.prices[-1 - place] if self.sign > 0 else interest.prices[place]
        return 2 * rank + (1 if interest.is_hidden else 0)

    def _first_tier(self, is_enough: Callable[[Shares], bool]) -> int:
        """The first with which the queue's shares are enough, or `NEVER`."""
        first = NEVER
        for each in self.interest:
            low, high = 0, len(each.prices)
            while low < high:
                middle = (low + high) // 2
                tier = self._tier_of(each, middle)
                if tier >= first or is_enough(self._through(tier)):
                    first, high = min(first, tier), middle
                else:
                    low = middle + 1
        return first

    def _tiers_through(self, last: int) -> list[int]:
        tiers: dict[int, None] = {}
        for each in self.interest:
            for place in range(len(each.prices)):
                self.progress.step()
                if (tier := self._tier_of(each, place)) > last:
                    break
                tiers[tier] = None
        return sorted(tiers)  # which only merges

    def _groups_in(self, tier: int) -> list[tuple[int, Sequence[Group]]]:
        """With their roles."""
        price, groups = -self.sign * (tier >> 1), []
        for each in self.interest:
            at = bisect_left(each.prices, price)
            if each.is_hidden == bool(tier & 1) and each.prices[at : at + 1] == [price]:
                groups.append((each.role, each.groups_at(at)))
        return groups


def _leaves_the_book_short(own: Shares, facing: Shares) -> bool:
    """If the last of these shares are a book order's."""
    imbalance_only = min(own[IMBALANCE_ONLY], facing[CROSS_ORDER])
    return filled(own, facing) < own[CROSS_ORDER] + own[BOOK_ORDER] + imbalance_only
