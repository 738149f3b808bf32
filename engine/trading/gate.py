"""Whether two orders may trade outside a cross, and whether an order may rest or be shown.

Pricing puts orders where they will pass. What it misses is stopped here.
"""

from typing import Final

from engine.prices.protections import bands_of, short_sale_bid
from engine.state.aiq import prevents
from engine.state.market import Market
from engine.state.order import Level, Order
from engine.state.terms import CancelReason, Display, Side, Trading


class Stop:
    """Which order stands in a trade's way, and the reason if it is cancelled for that."""

    def __init__(self, is_resting: bool, reason: CancelReason) -> None:
        self.is_resting = is_resting
        self.reason = reason


PREVENTED: Final = Stop(False, CancelReason.USER)  # the method says what each order loses


def stop_for(
    market: Market, incoming: Order, entry: Order, shares: int, is_quoted: bool, set_aside: int
) -> Stop | None:
    """None if `incoming` may take those shares from a resting order or one of its parts.

    `is_quoted` says that the entry is part of a protected quote. An away quote that has crossed
    that makes a crossed market, which Rule 611 excepts. `set_aside` is the value of legs to come.
    """
    resting, price = entry.whole(), entry.price
    if incoming.is_beyond_its_collar(price):
        return Stop(False, CancelReason.MARKET_COLLAR)
    if market.lacks_quotes or market.passes_a_quote(incoming, price):
        return Stop(False, CancelReason.REGULATORY)
    if not is_quoted and market.passes_a_quote(resting, price):
        return Stop(True, CancelReason.AWAY_QUOTE_MOVED)
    if not market.is_plain:
        bands, is_buy = bands_of(market, resting.security), resting.side is Side.BUY
        if bands is not None and price > bands.upper:
            return Stop(is_buy, CancelReason.OUTSIDE_BAND)
        if bands is not None and price < bands.lower:
            return Stop(not is_buy, CancelReason.OUTSIDE_BAND)
        if (within := market.opening_range) is not None and not within[0] <= price <= within[1]:
            return Stop(is_buy == (price > within[1]), CancelReason.OPENING_PRICE)
        is_tested = incoming.side is Side.SHORT or resting.is_a_hidden_short_sale()
        if is_tested and price <= short_sale_bid(market, resting.security):
            return Stop(not is_buy, CancelReason.SHORT_SALE)
    if prevents(incoming.stamp, resting.stamp):
        return PREVENTED
    if not incoming.may_fill(shares, price, set_aside):
        return Stop(False, CancelReason.RISK_LIMIT)
    if not resting.may_fill(resting.open, price, 0):
        return Stop(True, CancelReason.RISK_LIMIT)
    return None


def furthest_price(market: Market, incoming: Order, limit: int) -> int:
    """Beyond it, `stop_for` stops that order whatever it meets."""
    is_buy, bands = incoming.side is Side.BUY, bands_of(market, incoming.security)
    bid = short_sale_bid(market, incoming.security) if incoming.side is Side.SHORT else 0
    for price in (
        market.away_price_facing(incoming),
        0 if incoming.extra is None else incoming.extra.collar,
        0 if bands is None else bands.upper if is_buy else bands.lower,
        bid and bid + 1,
    ):
        if price and incoming.is_worse(limit, price):
            limit = price
    return limit


def is_a_quote(level: Level | None, round_lot: int) -> bool:
    return level is not None and level.displayed and level.shares >= round_lot


def may_rest(market: Market, order: Order) -> bool:
    """A displayed share may not lock or cross an away quote, and a hidden one may not cross it."""
    away = market.away_price_facing(order)
    if not away or order.security.state.trading is not Trading.CONTINUOUS:
        return True
    if order.display is Display.HIDDEN:
        return not order.is_worse(order.price, away)
    return order.is_worse(away, order.shown_price())
