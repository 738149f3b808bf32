"""Keeps the engine's picture of the away venues, from the config and the router's commands."""

from typing import Any, Final

from engine.engine import Engine
from engine.state.away import AwayVenue, Leg, Sweep
from engine.state.order import Quote
from engine.state.terms import MAX_PRICE, MAX_SHARES, ROUTING_OPTIONS, Side
from gateway.hours import EASTERN, next_opening
from gateway.venue.record import commands
from gateway.venue.record.commands import Refused
from gateway.venue.record.notes import AwayChange, AwayCursor, RoutedFill
from gateway.venue.state import State
from protocol.prices import format_dollars

_DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_PREFIX_SIZE: Final = 8
_NUMBER_SIZE: Final = 6
_MAY_TRADE: Final = (
    commands.Traffic,
    commands.Reopen,
    commands.SettleLeg,
    commands.AdvanceClock,
)


class AwayMarket:
    def __init__(self, state: State, engine: Engine) -> None:
        self.state = state
        self.market = state.market
        self.sweeper = engine.sweeper
        self._engine = engine
        self.reachable: set[str] = set()  # as the links last reported
        self.awaited: set[str] = set()  # those that have neither answered nor had their time to
        self._awaited_once_on: set[str] = set()  # likewise, but switched off
        self._taking_no_legs: set[str] = set()
        self.pending_changes: dict[object, AwayChange] = {}  # by key, oldest first
        self._opens_at = 0
        self._closes_at = 0

    def refresh(self) -> None:
        """After a change of config, of a switch or of a link."""
        market, settings = self.market, self.state.settings
        self.reachable &= set(settings.away)
        unheard = (self.awaited | self._awaited_once_on) & set(settings.away)
        self.awaited = {name for name in unheard if not self.state.is_on("away", name)}
        self._awaited_once_on = unheard - self.awaited
        self._closes_at = 0
        market.accessible = [
            self._venue(name)
            for name in settings.away
            if name in self.reachable and not self.state.is_on("away", name)
        ]
        routable = {v.name: v for v in market.accessible if v.name not in self._taking_no_legs}
        for route in ROUTING_OPTIONS.values():
            table = settings.routing_table(route)
            market.routing_tables[route] = [routable[n] for n in table if n in routable]
        self._engine.reviewer.touch_all()

    def keep_hours(self, now: int) -> None:
        if now >= self._closes_at:
            hours = self.state.settings.routing.hours
            self._opens_at, self._closes_at = next_opening(hours, EASTERN, now)
        self.market.routing_is_open = self._opens_at <= now

    def forget_links(self) -> None:
        self.reachable.clear()
        for venue in self.market.away.values():
            venue.bids, venue.offers = {}, {}
        self.awaited = set(self.state.settings.away)
        self.refresh()

    def holds_back(self, command: commands.Command) -> bool:
        """Nothing that could trade may run until every away venue's quotes are known."""
        if not self.awaited:
            return False
        if isinstance(command, commands.FixTraffic):  # logons and heartbeats go on
            steps: list[Any] = command.steps  # compiled, a `Frame` would fail the stored type
            return not all(isinstance(step, tuple) for step in steps)
        if isinstance(command, commands.LegReports):
            return bool(command.reports)
        if isinstance(command, commands.SetSwitch):
            return command.switch.kind == "halt" and not command.switch.on
        if isinstance(command, commands.EndDay):  # today's quotes say nothing of a day that is over
            return command.by_operator
        return isinstance(command, _MAY_TRADE)

    def take_status(self, status: commands.AwayStatus) -> None:
        venue = self._venue(status.venue)
        venue.epoch = status.epoch
        for symbol in {*venue.bids, *venue.offers} - {quote[0] for quote in status.quotes}:
            venue.bids.pop(symbol, None)
            venue.offers.pop(symbol, None)
        self.take_quotes(commands.AwayQuotes(status.venue, status.quotes))
        _set_member(self.reachable, status.venue, status.reachable)
        _set_member(self._taking_no_legs, status.venue, not status.takes_legs)
        _set_member(self.awaited, status.venue, status.is_awaited)
        self._awaited_once_on.discard(status.venue)
        self.refresh()

    def take_quotes(self, news: commands.AwayQuotes) -> None:
        name, venue = news.venue, self._venue(news.venue)
        before = [
            (side, q[0], side.get(q[0])) for q in news.quotes for side in (venue.bids, venue.offers)
        ]
        for symbol, bid, bid_shares, offer, offer_shares in news.quotes:
            self._set_quote(venue.bids, symbol, Quote(name, bid, bid_shares), 1)
            self._set_quote(venue.offers, symbol, Quote(name, offer, offer_shares), -1)
            if symbol in self.state.securities:
                self.market.review_next(self.state.securities[symbol])
        for side, symbol, old in before:
            if old is not None and (new := side.get(symbol, old)) is not old:
                old.was_refilled = new.price == old.price

    def _set_quote(self, quotes: dict[str, Quote], symbol: str, quote: Quote, sign: int) -> None:
        """One that only loses shares is still the quote that an order may have swept."""
        known = quotes.get(symbol)
        if not quote.shares:
            quotes.pop(symbol, None)
        elif known is not None and known.price == quote.price and known.shares >= quote.shares:
            known.shares = quote.shares
        else:
            was_depth = known is not None and sign * quote.price < sign * known.price
            quote.added_at, quotes[symbol] = 0 if was_depth else self.market.last_ref, quote

    def take_reports(self, reports: commands.LegReports) -> int:
        """Returns the filled shares that belong to no open leg."""
        self.state.write(reports.cursor)
        for change in reports.changes:
            self.write_change(change)
        stray = 0
        for report in reports.reports:
            stray += report.filled - self._take(report)
        return stray

    def _take(self, report: commands.LegReport) -> int:
        """Returns the filled shares that its leg accounts for."""
        found = self.sweep_and_leg(report.token)
        if found is None:
            return 0
        (sweep, leg), shares = found, min(report.filled, found[1].out)
        self._engine.attend_to(sweep.order.security)
        if shares and report.match is not None:
            self.state.write(RoutedFill(report.token, report.match, self.market.last_match + 1))
        if report.returned and shares < leg.out:
            leg.remark, leg.failed = report.remark, leg.failed or report.failed
        leg.next_quote = report.next_quote or leg.next_quote
        self.sweeper.report(sweep, leg, shares, report.price, report.returned)
        self._engine.attend_to(sweep.order.security)
        return shares

    def write_change(self, change: AwayChange) -> None:
        self.state.write(change)
        self.recall(change)

    def recall(self, change: AwayChange) -> None:
        if change.is_pending:
            self.pending_changes[change.key] = change
        else:
            self.pending_changes.pop(change.key, None)
            del self.state.notes[change.key]

    def is_todays(self, token: str) -> bool:
        return self._number_of(token) != 0

    def check_settlement(self, settle: commands.SettleLeg) -> None:
        sweep, leg = self._leg(settle.token)
        if not leg.filled <= settle.filled <= leg.filled + leg.out:
            most = leg.filled + leg.out
            raise Refused(f"that leg has filled from {leg.filled} to {most} shares in all")
        low, high = (1, leg.price) if sweep.order.side is Side.BUY else (leg.price, MAX_PRICE)
        if settle.price is not None and not low <= settle.price <= high:
            raise Refused(f"that leg could fill only at ${format_dollars(leg.price)} or better")

    def settle(self, settle: commands.SettleLeg) -> None:
        _, leg = self._leg(settle.token)
        price, remark = settle.price or leg.price, "settled by the operator"
        filled = settle.filled - leg.filled
        self._take(commands.LegReport(settle.token, filled, price, MAX_SHARES, remark, True))

    def legs_out(self) -> list[tuple[Sweep, Leg]]:
        sweeps = self.market.sweeps.values()
        return [(sweep, leg) for sweep in sweeps for leg in sweep.legs if leg.out]

    def sweep_and_leg(self, token: str) -> tuple[Sweep, Leg] | None:
        """None unless that leg is out."""
        number = self._number_of(token)
        sweep = self.market.sweep_of_leg.get(number)
        if sweep is None:
            return None
        return next(((sweep, leg) for leg in sweep.legs if leg.number == number and leg.out), None)

    def cursor(self, name: str) -> AwayCursor:
        cursor = self.state.notes.get((AwayCursor, name))
        return cursor if isinstance(cursor, AwayCursor) else AwayCursor(name, "", 0, 0)

    def token_of(self, leg: Leg) -> str:
        return self._prefix() + _base36(leg.number, _NUMBER_SIZE)

    def _prefix(self) -> str:
        """Different for each of our days: an away venue's day may be longer, and it ignores a
        token that it has seen before."""
        return _base36(self.state.really_began_at // 1_000_000, _PREFIX_SIZE)

    def _number_of(self, token: str) -> int:
        digits = token[_PREFIX_SIZE:]
        ours = token.startswith(self._prefix()) and digits and all(d in _DIGITS for d in digits)
        return int(digits, 36) if ours else 0

    def _leg(self, token: str) -> tuple[Sweep, Leg]:
        found = self.sweep_and_leg(token)
        if found is None or self.token_of(found[1]) != token:
            raise Refused(f"no leg {token!a} is out; `ctl status` lists those that are")
        return found

    def _venue(self, name: str) -> AwayVenue:
        return self.market.away.setdefault(name, AwayVenue(name))


def _set_member(names: set[str], name: str, is_in: bool) -> None:
    if is_in:
        names.add(name)
    else:
        names.discard(name)


def _base36(number: int, width: int) -> str:
    return "".join([_DIGITS[number // 36**place % 36] for place in range(width - 1, -1, -1)])
