"""The price at which an order meets the book: its peg, then the protections, then sliding."""

from engine.prices.pegs import Nbbo, allowed_price, pegged_price
from engine.prices.protections import conform, limit_of
from engine.prices.sliding import may_slide, slide
from engine.state.market import Market
from engine.state.order import Order
from engine.state.terms import Peg, Route


def set_price(market: Market, order: Order, away: int) -> bool:
    """For an order in no book. True if it has a new price, ranked or shown.

    `away` is the away quote that it must respect, or 0. A peg must have a quote to follow.
    """
    price, shown = order.price, order.shown_price()
    if order.peg() is Peg.NONE:
        conform(market, order)
    else:
        pegged = pegged_price(market, order, Nbbo(market, order.security))
        order.price = allowed_price(market, order, pegged)
    if order.route is Route.NONE and may_slide(order):
        slide(market, order, limit_of(order), away)
    return order.price != price or order.shown_price() != shown
