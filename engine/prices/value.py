"""The price that an order is likely to get, by which limits in dollars judge it on entry."""

from msgspec.structs import replace

from engine.prices.cut_offs import waits_for_a_cross
from engine.prices.pegs import Nbbo, allowed_price, pegged_price
from engine.state.market import Market
from engine.state.order import Order
from engine.state.terms import Peg, Side


def visible_price(market: Market, order: Order) -> int:
    """By what its client can see. The gate stops it if hidden or further prices cost more."""
    is_buy, price = order.side is Side.BUY, order.price
    if order.peg() is not Peg.NONE:
        pegged = pegged_price(market, order, Nbbo(market, order.security))
        price = allowed_price(market, order, pegged)
    if order.at_market or not is_buy:  # a sell can get more than it asks
        quotes = [venue.quote_facing(order) for venue in market.routing_tables[order.route]]
        prices = [quote.price for quote in quotes if quote is not None]
        if ours := market.book_of(order).opposite(order.side).best_displayed_price():
            prices.append(ours)
        price = min(prices, default=0) if is_buy else max([price, *prices])
    return price


def likely_price(market: Market, order: Order) -> int:
    """With no quote to go by, one that leaves its price to a cross has the last price."""
    price = visible_price(market, order)
    is_left_open = order.at_market or (
        order.side is not Side.BUY and waits_for_a_cross(market, order)
    )
    if is_left_open and price in (0, order.price):
        price = max(price, order.security.known_price())
    return max(1, price)


def value_while_waiting(order: Order, price: int) -> bool:
    """Have its firm count an order that waits at that price. True if its terms have changed."""
    extra, waiting = order.extra, order.waiting()
    if extra is None or waiting is None or waiting.valued_at or price == order.valued_at():
        return False
    order.extra = replace(extra, waiting=replace(waiting, valued_at=price))
    return True
