"""What surrounded one of a symbol's events, which no message of the venue tells."""


class Moment:
    """Each dict is by whether it is a buy that faces those prices."""

    def __init__(self, symbol, what, order=None):
        venue, sides = symbol.venue, (True, False)
        self.is_open = venue.phase == "market"
        self.quotes = {buys: venue.routing.protected(symbol.name, buys) for buys in sides}
        self.bands = symbol.bands() if what == "trade" else None
        if what in ("route", "leg"):
            lot = venue.settings.round_lot_of(symbol.name)
            self.ours = {buys: symbol.inside(not buys, lot) for buys in sides}
        follows_the_market = what == "arrival" and order and (order.market or order.peg)
        is_collared = follows_the_market and venue.protects("limit_order")
        self.collared_from = symbol.best_shown(not order.buys) if is_collared else 0

    def protected(self, buys):
        return self.quotes[buys] if self.is_open else []
