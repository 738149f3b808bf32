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
from engine.state.market import Market
from engine.state.order import Order, Security
from engine.state.rare_terms import NO_RARE_TERMS, Slide
from engine.state.terms import DOLLAR, Display, Peg, Side, TimeInForce, Trading

_CENT: Final = DOLLAR // 100


def may_slide(order: Order) -> bool:
    """One that has begun to slide goes on, whatever its port now says."""
    rare = order.rare
    return order.account.slides or (
        rare is not None and (rare.peg is not Peg.NONE or rare.slide is not None)
    )


def prices_against(away: int, order: Order, price: int, tick: int) -> tuple[int, int]:
    """Where an order that wants `price` ranks, and where it is shown. `away` is 0 for no quote."""
    is_buy = order.side is Side.BUY
    if not away or (price < away if is_buy else price > away):
        return price, price
    if order.display is Display.HIDDEN:
        return away, away
    short_of_it = ticks.short_of(away, is_buy, tick)
    return (short_of_it if order.display is Display.ATTRIBUTED else away), short_of_it


def slide(market: Market, order: Order, limit: int, away: int) -> None:
    """For an order in no book, at the price that the other rules allow. `away` is the quote that it
    must respect, and `limit` how far it may follow that quote later."""
    side, wanted = market.book_of(order).opposite(order.side), order.price
    price = shown = wanted
    slid_at = reach = yields_at = 0
    is_trading = order.security.state.trading is Trading.CONTINUOUS
    if is_trading:
        if order.time_in_force is not TimeInForce.IOC:
            price, shown = prices_against(away, order, wanted, market.tick)
            slid_at = reach = away if shown != wanted else 0
        if order.post_only:
            own_reach = reach_of_post_only(wanted, order.side)
            reach = away if away and side.reaches(own_reach, away) else own_reach
            if order.time_in_force is not TimeInForce.IOC:
                if slid_at and side.reaches(shown, _clear_of(side, wanted, own_reach, market.tick)):
                    slid_at = 0  # our own book holds it, so following would only lose its place
                price = _clear_of(side, price, reach, market.tick)
                shown = shown if side.reaches(price, shown) else price
    if not 0 < shown <= ticks.highest(market.tick):  # there is no such price, so it is cancelled
        price, shown, slid_at, reach = wanted, wanted, 0, 0
    if order.display is Display.HIDDEN and order.peg() is Peg.NONE:
        # That quote is beyond its price only if it may ignore it.
        passed = market.away_price_facing(order) if is_trading else 0
        yields_at = passed if passed and side.reaches(price, passed) else price
    terms = Slide(shown if shown != price else 0, slid_at, reach, yields_at)
    _adopt(order, price, limit, terms if slid_at or reach or yields_at else None)


def yet_to_slide(market: Market, security: Security) -> list[Order]:
    """The displayed orders that lock or cross an away quote, and may slide."""
    book, found = market.books[security.number], []
    for side in book.bids, book.offers:
        away = market.away_price(security, side is book.offers)
        for order in side.orders_within(away) if away else []:
            if order.display is Display.HIDDEN:
                continue
            if may_slide(order) and side.reaches(away, order.shown_price()):
                found.append(order)
    return found


def reach_of_post_only(limit: int, side: Side) -> int:
    """It takes only orders that better its limit by a cent, or by a tick under $1."""
    better_by = _CENT if limit >= DOLLAR else 1
    return limit - better_by if side is Side.BUY else limit + better_by


def _clear_of(opposite: BookSide, price: int, reach: int, tick: int) -> int:
    """A post-only order may lock a hidden order that it leaves, but not a displayed one."""
    is_buy = opposite.sign < 0
    for level in reversed(opposite.levels):
        if not opposite.reaches(price, level.price):
            break
        if not opposite.reaches(reach, level.price):
            is_on_a_tick = level.price == ticks.round_down(level.price, tick)
            may_lock = not level.displayed and (is_on_a_tick or level.price == price)
            return level.price if may_lock else ticks.short_of(level.price, is_buy, tick)
    return price


def _adopt(order: Order, price: int, limit: int, terms: Slide | None) -> None:
    rare = order.rare or NO_RARE_TERMS
    if terms is not None and terms.slid_at:
        limit = limit if order.is_managed() and rare.peg is Peg.NONE else 0
    else:
        limit = rare.limit if price == order.price else 0
    entered = rare.entered_price if price == order.price else order.entered_price()
    if terms != rare.slide or limit != rare.limit or entered != rare.entered_price:
        order.rare = replace(rare, slide=terms, limit=limit, entered_price=entered)
    order.price = price
