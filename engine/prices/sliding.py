"""Price sliding: an order that may not rest at its price gets the best one that it may have.

Nasdaq Rule 4702(b). A buy that would lock or cross the away offer A:

    displayed     ranks at A, as hidden, and is shown a tick below
    attributed    ranks and is shown a tick below A
    hidden        ranks at A
"""

from typing import Final

from msgspec.structs import replace

from engine.prices import ticks
from engine.state.book import BookSide
from engine.state.extra_terms import NO_EXTRA_TERMS, Slide
from engine.state.market import Market
from engine.state.order import Order
from engine.state.terms import DOLLAR, Display, Peg, Side, TimeInForce, Trading

_CENT: Final = DOLLAR // 100


def may_slide(order: Order) -> bool:
    """Hidden orders aside, which always may. One that has begun goes on, whatever its port says."""
    terms = order.slide()
    has_begun = terms is not None and terms.reach != 0
    return order.account.slides or has_begun or order.peg() is not Peg.NONE


def prices_against(away: int, order: Order, price: int, tick: int) -> tuple[int, int]:
    """Where an order that wants `price` ranks, and where it is shown. `away` is 0 for no quote."""
    is_buy = order.side is Side.BUY
    if not away or (price < away if is_buy else price > away):
        return price, price
    if order.display is Display.HIDDEN:
        return away, away
    short_of_it = ticks.short_of(away, is_buy, tick)
    return (short_of_it if order.display is Display.ATTRIBUTED else away), short_of_it


def slide(market: Market, order: Order, limit: int) -> None:
    """For an order in no book, at the price that the other rules allow. `limit` is how far it may
    follow the away quote later."""
    side, wanted = market.book_of(order).opposite(order.side), order.price
    price = shown = wanted
    slid_at = reach = 0
    if order.security.state.trading is Trading.CONTINUOUS:
        away = market.away_price_facing(order)
        if order.time_in_force is not TimeInForce.IOC:
            price, shown = prices_against(away, order, wanted, market.tick)
            slid_at = away if shown != wanted else 0
            reach = 0 if order.display is Display.HIDDEN else slid_at
        if order.post_only and may_slide(order):
            own_reach = reach_of_post_only(wanted, order.side)
            reach = away if away and side.reaches(own_reach, away) else own_reach
            if order.time_in_force is not TimeInForce.IOC:
                if slid_at and side.reaches(shown, _clear_of(side, wanted, own_reach, market.tick)):
                    slid_at = 0  # our own book holds it, so following would only lose its place
                price = _clear_of(side, price, reach, market.tick)
                shown = shown if side.reaches(price, shown) else price
    if not 0 < shown <= ticks.highest(market.tick):  # there is no such price, so it is cancelled
        price, shown, slid_at, reach = wanted, wanted, 0, 0
    terms = Slide(shown if shown != price else 0, slid_at, reach) if slid_at or reach else None
    _adopt(order, price, limit, terms)


def reach_of_post_only(limit: int, side: Side) -> int:
    """It takes only orders that better its limit by a cent, or by a tick under $1."""
    better_by = _CENT if limit >= DOLLAR else 1
    return limit - better_by if side is Side.BUY else limit + better_by


def _clear_of(opposite: BookSide, price: int, reach: int, tick: int) -> int:
    """A post-only order may lock a hidden order that it leaves, but not a displayed one."""
    level = opposite.best_beyond(reach)
    if level is None or not opposite.reaches(price, level.price):
        return price
    is_on_a_tick = ticks.is_on_a_tick(level.price, tick)
    may_lock = not level.displayed and (is_on_a_tick or level.price == price)
    return level.price if may_lock else ticks.short_of(level.price, opposite.sign < 0, tick)


def _adopt(order: Order, price: int, limit: int, terms: Slide | None) -> None:
    extra = order.extra or NO_EXTRA_TERMS
    if terms is not None and terms.slid_at:
        limit = limit if order.is_managed() and extra.peg is Peg.NONE else 0
    else:
        limit = extra.limit if price == order.price else 0
    entered = extra.entered_price if price == order.price else order.entered_price()
    if terms != extra.slide or limit != extra.limit or entered != extra.entered_price:
        order.extra = replace(extra, slide=terms, limit=limit, entered_price=entered)
    order.price = price
