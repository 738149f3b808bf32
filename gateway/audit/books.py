"""Rebuilds some symbols' books from the facts, to say what an order found there."""

from collections.abc import Iterator

from msgspec.structs import replace

from engine.prices.protections import short_sale_test_of
from engine.state.aiq import prevents
from engine.state.book import BookSide
from engine.state.extra_terms import NO_EXTRA_TERMS
from engine.state.order import Order, Security
from engine.state.terms import CancelReason, Display, Route, Side, TimeInForce
from gateway.audit.describe import CANCEL_REASONS, count_shares, dollars, name_facing
from gateway.audit.matches import MatchReader
from gateway.venue.record import commands, facts
from gateway.venue.record.batch import Batch
from gateway.venue.record.tagged_facts import Sliced
from gateway.venue.recovery.restore import Restorer

_BY_AN_AWAY_QUOTE = CancelReason.REGULATORY, CancelReason.AWAY_QUOTE_MOVED


def may_rest(order: Order) -> bool:
    is_away = order.route is not Route.NONE or order.waiting() is not None
    return not is_away and order.time_in_force is not TimeInForce.IOC


class BookReader(MatchReader):
    """An incoming order is in its book for a moment, even if it crosses: its fills come next."""

    def __init__(self, symbols: set[str]) -> None:
        super().__init__()
        self.symbols = symbols
        self._restorer = Restorer(self.venue)
        self._sizes: dict[int, int] = {}  # by ref: the shares with which an IOC order arrived
        # Facts do not say which of a batch's quotes they met. By symbol, and whether they are bids.
        self._earlier_quotes: set[tuple[str, bool, int]] = set()

    def read(self, batch: Batch) -> None:
        away = self.venue.away_market
        self._earlier_quotes.clear()
        for _, command in batch.asked if self.state.settings.away else ():
            if not isinstance(command, commands.FromClient):
                self._note_away_quotes()
            if isinstance(command, commands.AwayQuotes):
                ours = [quote for quote in command.quotes if quote[0] in self.symbols]
                away.take_quotes(replace(command, quotes=ours))
            elif isinstance(command, commands.AwayStatus):
                away.take_status(command)
            elif isinstance(command, commands.Restart):
                away.forget_links()
        super().read(batch)

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        """Only for an order in one of the symbols."""
        if kind in (facts.REPLACED, facts.REQUEUED):
            self.market.retire(self.orders[detail or order.ref])
            self._sizes.pop(detail, None)
        elif kind != facts.ACCEPTED:
            return
        if may_rest(order):
            self.market.rest(order)
        elif kind != facts.REQUEUED or not order.swept():
            self._sizes[order.ref] = order.open

    def on_sliced(self, order: Order, sliced: Sliced) -> None:
        self._restorer.on_sliced(order, sliced)

    def on_finished(self, order: Order) -> None:
        self._sizes.pop(order.ref, None)
        self.market.retire(order)

    def why_canceled(self, order: Order, shares: int, reason: CancelReason) -> str:
        if reason is not CancelReason.IOC or not self._is_untouched(order, shares):
            return CANCEL_REASONS[reason]
        if order.min_quantity:
            least = min(order.min_quantity, shares)
            return f"because it could not trade its minimum of {least} at once"
        return "because it is immediate-or-cancel, and could not trade at once"

    def describe_what_it_faced(self, order: Order, shares: int, reason: CancelReason) -> list[str]:
        """For an order that is being cancelled."""
        opposite, name = self.market.book_of(order).opposite(order.side), name_facing(order)
        prices = self._away_prices(order)
        if reason in _BY_AN_AWAY_QUOTE:
            prices = {price for price in prices if price and opposite.reaches(order.price, price)}
        away = prices.pop() if len(prices) == 1 else 0
        quote = [f"The best away {name} was {dollars(away)}."] * bool(away)
        if reason is CancelReason.IOC and order.route is Route.NONE:
            return [*self._describe_shortfall(order, shares, opposite, away), *quote]
        if reason is CancelReason.MARKET_COLLAR:
            return [_collar_of(order), _best_of(opposite, name), *quote]
        if reason is CancelReason.POST_ONLY:
            return [_best_of(opposite, name)]
        return quote if reason in _BY_AN_AWAY_QUOTE else []

    def _describe_shortfall(
        self, order: Order, shares: int, opposite: BookSide, away: int
    ) -> Iterator[str]:
        slide, is_untouched = order.slide(), self._is_untouched(order, shares)
        limit = (slide and slide.reach) or order.price
        others = opposite.orders_within(limit)
        there = sum(other.open for other in others)
        needed = min(order.min_quantity, shares) * is_untouched
        within = "here" if order.at_market else f"here within {dollars(limit)}"
        if not others:
            best = f" {_best_of(opposite, name_facing(order))}" * (not order.at_market)
            yield f"Nothing{' more' * (not is_untouched)} rested {within}.{best}"
        elif there < needed:
            yield f"Only {count_shares(there)} rested {within}."
        else:
            rules = " or ".join(self._obstacles(order, others, away)) or "a rule"
            yield f"{count_shares(there)} rested {within}, but {rules} stood in its way."

    def _obstacles(self, order: Order, others: list[Order], away: int) -> Iterator[str]:
        """Each rule that covers some of those resting orders. The facts do not name the first."""
        security, worst = order.security, others[-1].price
        if security.halted or security.state.trading:
            yield f"the {'halt' if security.halted else 'wait for a halt cross'}"
            return
        if own := sum(other.open for other in others if prevents(order.stamp, other.stamp)):
            yield f"self-trade prevention, for {own} of them,"
        if away and order.is_worse(worst, away) and not order.iso:
            yield "an away quote"
        if order.side is Side.SHORT and short_sale_test_of(self.market, security):
            yield "the short-sale test"
        if order.is_beyond_its_collar(worst):
            yield "its collar"
        if any(each.has_a_limit_in_dollars() for each in (order, *others)):
            yield "a limit in dollars"

    def _is_untouched(self, order: Order, shares: int) -> bool:
        return order.route is Route.NONE and shares == self._sizes.get(order.ref)

    def _note_away_quotes(self) -> None:
        for symbol in self.symbols & self.state.securities.keys():
            for is_bid in True, False:
                price = self._best_away(self.state.securities[symbol], is_bid)
                self._earlier_quotes.add((symbol, is_bid, price))

    def _away_prices(self, order: Order) -> set[int]:
        """Each best price that faced it during this batch, with 0 for none."""
        side = order.security.symbol, order.side is not Side.BUY
        earlier = {quote[2] for quote in self._earlier_quotes if quote[:2] == side}
        return earlier | {self._best_away(order.security, side[1])}

    def _best_away(self, security: Security, is_bid: bool) -> int:
        prices = [quote.price for quote in self.market.away_quotes(security, is_bid)]
        return (max if is_bid else min)(prices, default=0)


def _best_of(side: BookSide, name: str) -> str:
    if not side.levels:
        return f"There was no {name} here."
    first = side.levels[-1].first
    hidden = ", hidden" * (first is not None and first.display is Display.HIDDEN)
    return f"The best {name} here was {dollars(side.best_price())}{hidden}."


def _collar_of(order: Order) -> str:
    return f"Its collar was {dollars((order.extra or NO_EXTRA_TERMS).collar)}."
