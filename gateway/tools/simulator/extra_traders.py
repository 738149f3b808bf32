"""The traders in pegs, sliding orders and SCAN. They do nothing unless the repertoire has those.

Their orders are odd lots, so that someone's round lot still fills in parts.
"""

from gateway.tools.simulator.listing import Listing
from gateway.tools.simulator.orders import PEGS, Kind, Side

_PEG_CHANCE, _SLIDE_CHANCE, _SCAN_CHANCE = 0.25, 0.1, 0.1
_RENEW_CHANCE = 0.02
_PRIMARY_LIMIT_TICKS = -5  # through the fair price; it can lead no quote there
_MARKET_OFFSET_TICKS = range(10, 14)  # behind the other side's best price, and the scout's reach


def minder(listing: Listing) -> None:
    """Cancels the extras that the fair price has passed, before the maker's quotes meet them."""
    for order in listing.extras():
        may_lead = order.kind in (Kind.MARKET_PEG, Kind.MIDPOINT_PEG)  # as far as its limit
        if (
            listing.ticks_behind(order.side, order.price if may_lead else order.ranked_at) < 0
            or not listing.rules.schedule.is_mid_session
            or listing.random.random() < _RENEW_CHANCE
        ):
            listing.cancel(order)


def pegger(listing: Listing) -> None:
    """Keeps up to one peg of each kind. None but a primary peg may go through the fair price."""
    random = listing.random
    for kind in PEGS:
        if _may_add(listing, kind) and random.random() < _PEG_CHANCE:
            side = random.choice(list(Side))
            limit = listing.price_at(side, _PRIMARY_LIMIT_TICKS if kind is Kind.PRIMARY_PEG else 0)
            ticks = random.choice(_MARKET_OFFSET_TICKS) if kind is Kind.MARKET_PEG else 0
            offset = -side * ticks * listing.tick
            listing.enter(side, _odd_lot(listing), limit, kind, peg_offset=offset)


def slider(listing: Listing) -> None:
    """Sends a post-only order at the price of the maker's best quote on the other side."""
    if _may_add(listing, Kind.SLIDING) and listing.random.random() < _SLIDE_CHANCE:
        side = listing.random.choice(list(Side))
        price = listing.price_at(side.opposite, 1)
        if any(quote.price == price for quote in listing.round_lots(side.opposite)):
            listing.enter(side, _odd_lot(listing), price, Kind.SLIDING)


def scanner(listing: Listing) -> None:
    """Takes as the taker does, but from whichever venue has the best price."""
    rules = listing.rules
    if (
        listing.may_send(Kind.SCAN)
        and rules.schedule.is_in_routing_hours
        and not rules.prevents_self_trades
        and listing.random.random() < _SCAN_CHANCE
    ):
        side = listing.random.choice(list(Side))
        listing.enter(side, _odd_lot(listing), listing.price_at(side.opposite, 1), Kind.SCAN)


def _may_add(listing: Listing, kind: Kind) -> bool:
    """No reply says that a symbol is paused, but a trade in the last turn shows that it is not."""
    return (
        listing.may_send(kind)
        and listing.has_just_traded
        and listing.rules.schedule.is_mid_session
        and not (listing.strangers or listing.bounced)
        and all(len(listing.round_lots(side)) > 1 for side in Side)  # the quotes that pegs follow
        and all(order.kind is not kind for order in listing.extras())
    )


def _odd_lot(listing: Listing) -> int:
    return listing.random.randint(30, 90)
