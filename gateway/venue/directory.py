"""The day's ports and symbols, and how a config or the operator's switches change them."""

from collections.abc import Collection, Iterable

from engine.clock import Day
from engine.engine import Engine
from engine.prices.protections import short_sale_test_of
from engine.prices.value import likely_price, value_while_waiting
from engine.state.firm import RecentOrders
from engine.state.order import Order, Security, in_runs, ref_of
from engine.state.terms import NEVER, CancelReason, ShortSaleTest
from gateway import limits
from gateway.config.settings import PortSettings, Settings, VenueSettings
from gateway.hours import last_midnight
from gateway.venue.away_market import AwayMarket
from gateway.venue.order_entry import OrderEntry
from gateway.venue.port import Port
from gateway.venue.record.commands import Calendar, Configure, Refused
from gateway.venue.record.notes import (
    Configured,
    DirectoryEntry,
    LastDay,
    NoLongerPlain,
    StampOrigin,
    Switch,
)
from gateway.venue.record.tagged_facts import last_trades_of
from gateway.venue.reporter import Reporter
from gateway.venue.span import Span, next_span
from gateway.venue.state import State
from gateway.venue.translators.fix.drop_copy import DropCopyTranslator
from gateway.venue.translators.fix.requests import FixTranslator
from gateway.venue.translators.itch50.book import Itch50Translator
from gateway.venue.translators.itch50.snapshot import Snapshot
from gateway.venue.translators.ouch42 import Ouch42Translator
from gateway.venue.translators.ouch50.requests import Ouch50Translator
from gateway.venue.translators.translator import Translator
from protocol import table

_TRANSLATORS: dict[table.Protocol, type[Translator]] = {
    table.OUCH42: Ouch42Translator,
    table.OUCH50: Ouch50Translator,
    table.FIX42: FixTranslator,
    table.FIX44: FixTranslator,
    table.ITCH50: Itch50Translator,
    table.GLIMPSE50: Translator,  # it says nothing that is stored
}
_STAMP_KEYS = ("mpid", "extra_mpids", "group_id", "aiq", "aiq_level")


class Directory:
    def __init__(self, state: State, engine: Engine, reporter: Reporter) -> None:
        self.state = state
        self.engine = engine
        self.day = Day(engine)
        self.ports: list[Port] = []  # by number, with those that have left the config
        self.translators = reporter.translators
        self.watchers = reporter.watchers
        self.away_market = AwayMarket(state, engine)
        self.port_named: dict[str, Port] = {}
        self._ports_ever_named: dict[str, list[Port]] = {}
        # For `audit what-if`, whose commands name ports by the numbers of the real day.
        self.numbered_as: dict[str, Port] | None = None
        self.active: list[Translator] = []
        self.first_revision = 1  # the day's; they are counted across days
        self.configured = Configured(state.settings, 0, 0, NEVER, (), ())

    def check(self, command: Configure) -> None:
        planned = self._plan(command)
        if max(len(planned.symbols), len(planned.ports)) > limits.SYMBOLS_OR_PORTS_A_DAY:
            raise Refused(f"a day has at most {limits.SYMBOLS_OR_PORTS_A_DAY} symbols or ports")

    def configure(self, command: Configure, not_before: int = 0) -> int:
        """Returns how many orders it cancels, because their port or symbol has gone, or their
        symbol is restricted."""
        known_ports, planned = len(self.ports), self._plan(command, not_before)
        before, venue = self.state.settings, command.settings.venue
        market_hours = self.configured.market_opens_at, self.configured.market_closes_at
        awaited_its_opening = market_hours[0] > 0 and self.state.clock.now < self.state.opens_at
        self._note_origins(command)
        known, trading, tests = self.translators.copy(), self._trading(), self._short_sale_tests()
        if venue.schedule or venue.protections:
            self.stop_being_plain()
        self.away_market.awaited |= command.settings.away.keys() - before.away.keys()
        self.state.write(planned)
        self.adopt(planned)
        self._value_waiting_orders(before)
        self._announce(known, trading, tests, before)
        if awaited_its_opening and not venue.schedule:
            for translator in known:
                translator.opening_called_off()
        self.take_orders_in_halts(self.state.securities.values())
        self.keep_hours(known)
        market = self.state.market
        orphans: list[Order] = []
        for port in self.ports:
            if not port.configured:
                orphans += market.orders_of(port.account)
        for symbol in set(before.venue.symbols) - set(venue.symbols):
            in_it = self.engine.one_by_one(market.orders_in(self.state.securities[symbol]))
            orphans += [order for order in in_it if self.ports[order.account.number].configured]
        restricted = command.settings.newly_restricted(before)
        for order in self.engine.one_by_one(self.orders_of(restricted)):
            would_stay = order.security.listed and self.ports[order.account.number].configured
            if would_stay and order.security.symbol in restricted[order.stamp.mpid]:
                orphans.append(order)
        for translator in self.translators[known_ports:]:
            translator.day_began()
        lost = len(orphans)
        self.engine.cancel_all(orphans, CancelReason.SUPERVISORY)
        # Recovery reads the new hours first, so it would misjudge the trades that were just due.
        if venue.timing != before.venue.timing:
            for security in self.state.securities.values():
                if security.last_price:
                    self.state.facts.tagged(last_trades_of(security))
        has_moved = market_hours != (planned.market_opens_at, planned.market_closes_at)
        return lost + (self.day.follow_new_timetable() if has_moved else 0)

    def orders_of(self, mpids: Collection[str]) -> list[Order]:
        return [
            order
            for port in (self.ports if mpids else [])
            if any(stamp.mpid in mpids for stamp in port.account.orders.stamps)
            for order in self.engine.one_by_one(self.state.market.orders_of(port.account))
            if order.stamp.mpid in mpids
        ]

    def ports_kept(self, command: Configure) -> dict[str, int]:
        """The numbers of the command's ports that the day has had. The others begin afresh."""
        if self.numbered_as is not None:
            known = len(self.ports)
            return {name: p.number for name, p in self.numbered_as.items() if p.number < known}
        kept, changes = {}, {change.partition(":")[0] for change in command.changes}
        for name, new in command.settings.ports.items():
            for port in self._ports_ever_named.get(name, []):
                if port.may_pass_to(new, f"ports.{name}.password" in changes):
                    kept[name] = port.number
                    if port.configured:
                        break
        return kept

    def begin_snapshot(self, feed: Port) -> Snapshot:
        translator = self.translators[feed.number]
        assert isinstance(translator, Itch50Translator)
        return Snapshot(translator, self.ports, self.watchers)

    def stop_being_plain(self) -> None:
        if self.state.market.is_plain:
            self.state.write(NoLongerPlain())
            self.state.market.is_plain = False

    def would_end_the_day(self, settings: Settings, calendar: Calendar, now: int) -> bool:
        """Have these settings new hours, whose close has passed?"""
        if settings.venue.timing == self.state.settings.venue.timing:
            return False
        now = max(self.state.clock.now, now)
        return self.span_after_a_reload(settings.venue, calendar, now).closes_at <= now

    def span_after_a_reload(self, venue: VenueSettings, calendar: Calendar, now: int) -> Span:
        """When this day would open and close. A close that has just passed ends it."""
        if venue.timing == self.configured.settings.venue.timing:
            return _span_of(self.configured)
        state, coming = self.state, next_span(venue, calendar, now)
        has_opened = self.configured.revision and (state.opens_at <= now or state.market.last_ref)
        if coming.opens_at <= now or not has_opened:
            return coming
        since = min(state.opens_at or state.began_at, last_midnight(venue.timezone, now))
        span = next_span(venue, calendar, since)
        is_a_day_off = venue.schedule and last_midnight(venue.timezone, span.opens_at) > now
        return Span(state.opens_at, now) if is_a_day_off else span

    def set_switch(self, switch: Switch) -> None:
        security = self.state.securities.get(switch.name)
        was_trading = security is not None and security.trades()
        code = self.state.halt_code_of(switch.name)
        self.state.write(switch)
        self.apply_switch(switch)
        has_a_new_code = self.state.halt_code_of(switch.name) != code
        if security is not None and (security.trades() != was_trading or has_a_new_code):
            for watcher in self.watchers:
                watcher.security_changed(security, False)
        if security is not None and switch.kind == "halt":
            self.state.market.touch(security)
            self.take_orders_in_halts([security])
            self.recall_the_time()  # only a plain market has no closed phase

    def take_orders_in_halts(self, securities: Iterable[Security]) -> None:
        """Those of Nasdaq's own listings, once any port of its dialect could send one."""
        halted = [each for each in securities if each.halted and each.is_nasdaq_listed]
        ports = self.state.settings.ports.values()
        if halted and any(port.follows_nasdaq and not port.watches for port in ports):
            self.stop_being_plain()
            for security in halted:
                self.engine.reviewer.take_orders_in_its_halt(security)

    def keep_hours(self, translators: list[Translator]) -> None:
        """Open or close the market as the clock says, and tell `translators` of what changes."""
        state, market, now = self.state, self.state.market, self.state.clock.now
        was_open, market.is_open = market.is_open, state.is_open_at(now)
        self.away_market.keep_hours(now)
        if market.is_open and not was_open:
            for translator in translators:
                translator.market_opened()
            if market.is_plain:
                self.engine.reviewer.follow_new_phase()
        if not market.is_plain:
            market.now = now
            before, market.phase = market.phase, self.day.phase_at(now, market.is_open)
            if market.phase is not before:
                self.engine.reviewer.follow_new_phase()
                for translator in translators:
                    translator.phase_changed(before)

    def recall_the_time(self) -> None:
        """What follows from the clock is not stored."""
        market, now = self.state.market, self.state.clock.now
        market.now, market.is_open = now, self.state.is_open_at(now)
        market.phase = self.day.phase_at(now, market.is_open)

    def adopt(self, configured: Configured) -> None:
        state, settings = self.state, configured.settings
        self.configured, state.settings = configured, settings
        state.opens_at, state.closes_at = configured.opens_at, configured.closes_at
        state.clock.set_timezone(settings.venue.timezone)
        state.clock.is_given_real_times = bool(settings.venue.preset)
        state.market.tick, state.market.closes_at = settings.venue.tick, configured.closes_at
        state.market.unlisted.round_lot = settings.venue.round_lot
        for symbol in configured.symbols[len(state.securities) :]:
            state.add_security(symbol)
        listed = set(settings.venue.symbols)
        for security in state.securities.values():
            security.listed = security.symbol in listed
            security.round_lot = settings.round_lot_of(security.symbol)
        self._adopt_the_days_rules(configured)
        self.port_named.clear()
        for number, (name, _) in enumerate(configured.ports):
            last_known = configured.former_ports.get(number) or settings.ports[name]
            if number == len(self.ports):
                self._add_port(name, last_known)
            port = self.ports[number]
            port.configured = number not in configured.former_ports
            port.firms = last_known.firms.union(configured.former_firms.get(number, ()))
            port.configure(last_known)
            self.translators[number].configure()
            if port.configured:
                self.port_named[name] = port
        self._adopt_firms_limits()
        self.away_market.refresh()

    def apply_switch(self, switch: Switch) -> None:
        """A symbol or a port that is added later looks its switch up then."""
        state, name = self.state, switch.name
        if switch.kind == "halt" and name in state.securities:
            state.securities[name].halted = switch.on
        elif switch.kind == "block":
            (state.blocked_mpids.add if switch.on else state.blocked_mpids.discard)(name)
        elif switch.kind == "away":
            self.away_market.refresh()
        elif switch.kind == "disable":
            for port in self._ports_ever_named.get(name, []):
                port.account.disabled = switch.on

    def _adopt_firms_limits(self) -> None:
        state, recounted = self.state, set()
        for mpid in [*state.firms, *state.settings.firms]:
            firm, given = state.firm(mpid), state.settings.firm(mpid)
            if firm.is_limited != given.has_limits:
                recounted.add(mpid)
            if firm.max_gross != (most := given.max_gross_notional or 0):
                firm.has_lacked_room, firm.last_used, firm.quiet_until = False, 0, {}
            firm.is_limited, firm.max_gross = given.has_limits, most
            firm.restricted = set(given.restricted_symbols)
            if firm.max_duplicates and not given.max_duplicates:
                firm.recent = RecentOrders()
            firm.max_duplicates = given.max_duplicates or 0
            firm.note_change()
        for order in self.engine.one_by_one(self.orders_of(recounted)):
            state.market.count(order)

    def _value_waiting_orders(self, before: Settings) -> None:
        """Those of firms that had no limit when they came."""
        market, firms = self.state.market, self.state.settings.firms
        new = {m for m, firm in firms.items() if firm.has_limits and not before.firm(m).has_limits}
        orders = self.orders_of(new) if market.waiting else []
        for order in self.engine.one_by_one(in_runs(orders, ref_of, market.progress)):
            if order.waiting() and value_while_waiting(order, likely_price(market, order)):
                market.count(order)
                self.engine.events.restamped(order)

    def _adopt_the_days_rules(self, configured: Configured) -> None:
        state, market, settings = self.state, self.state.market, configured.settings
        market.adopt(_span_of(configured).timetable())
        market.bands_since = max(state.began_at, configured.opens_at, configured.market_opens_at)
        protections = settings.venue.protections
        market.has_bands, market.tests_short_sales = "luld" in protections, "reg_sho" in protections
        market.protects_limit_orders = "limit_order" in protections
        last_day = state.notes.get(LastDay)
        closes = last_day.closes if isinstance(last_day, LastDay) else {}
        fallen = set(last_day.fallen if isinstance(last_day, LastDay) else ())
        for symbol, security in state.securities.items():
            given = settings.previous_close_of(symbol)
            close, given_then = closes.get(symbol, (0, -1))
            # The operator has the last word, by changing the one in the config.
            security.previous_close = close if given in (given_then, 0) else given
            security.luld_tier = settings.luld_tier_of(symbol)
            security.is_nasdaq_listed = settings.is_nasdaq_listed(symbol)
            security.fell_yesterday = symbol in fallen

    def _add_port(self, name: str, settings: PortSettings) -> None:
        port = Port(len(self.ports), name, self.state)
        kind: type[Translator] = (
            DropCopyTranslator if settings.drop_copy else _TRANSLATORS[settings.speaks]
        )
        translator = kind(OrderEntry(port, self.engine), self.active)
        if isinstance(translator, DropCopyTranslator):
            translator.owners = self.translators
        port.account.disabled = self.state.is_on("disable", name)
        self.ports.append(port)
        self._ports_ever_named.setdefault(name, []).append(port)
        self.translators.append(translator)
        # It keeps watching if it is removed, so that its stream has no gap if it is put back.
        if settings.watches and not settings.speaks.is_snapshot:
            self.watchers.append(translator)

    def _trading(self) -> list[bool]:
        return [security.trades() for security in self.state.securities.values()]

    def _short_sale_tests(self) -> list[ShortSaleTest]:
        market = self.state.market
        return [short_sale_test_of(market, security) for security in self.state.securities.values()]

    def _announce(
        self,
        translators: list[Translator],
        was_trading: list[bool],
        tests: list[ShortSaleTest],
        before: Settings,
    ) -> None:
        settings, market = self.state.settings, self.state.market
        watchers = [watcher for watcher in self.watchers if watcher.port.number < len(translators)]
        new = _with_new_entries(before, settings)
        for place, (symbol, security) in enumerate(self.state.securities.items()):
            is_new = symbol in new
            if is_new or security.trades() != was_trading[place]:
                for watcher in watchers:
                    watcher.security_changed(security, is_new)
            if place < len(tests) and short_sale_test_of(market, security) is not tests[place]:
                for watcher in watchers:
                    watcher.short_sale_test_changed(security)

    def _plan(self, command: Configure, not_before: int = 0) -> Configured:
        before, settings, venue = self.configured, command.settings, command.settings.venue
        kept = self.ports_kept(command)
        added = [(name, port.kind) for name, port in settings.ports.items() if name not in kept]
        gone = {p.number: p.settings for p in self.ports if kept.get(p.name) != p.number}
        lost = [p.firms - (gone.get(p.number) or settings.ports[p.name]).firms for p in self.ports]
        listed, former = set(venue.symbols), before.former_entries
        removed = [symbol for symbol in before.symbols if symbol not in listed]
        if not_before:
            span = next_span(venue, command.calendar, not_before)
        else:
            span = self.span_after_a_reload(venue, command.calendar, self.state.clock.now)
        return Configured(
            settings,
            before.revision + 1 if before.revision else self.first_revision,
            span.opens_at,
            span.closes_at,
            tuple(dict.fromkeys([*before.symbols, *venue.symbols])),
            (*before.ports, *added),
            gone,
            span.market_opens_at,
            span.market_closes_at,
            {number: tuple(sorted(firms)) for number, firms in enumerate(lost) if firms},
            {each: former.get(each) or _entry_of(each, before.settings) for each in removed},
        )

    def _note_origins(self, command: Configure) -> None:
        """Record which change altered each port's stamp, for `audit explain` to cite."""
        by_key = {change.partition(":")[0]: change for change in command.changes}
        for name, port in command.settings.ports.items():
            keys = [f"ports.{name}", *(f"ports.{name}.{key}" for key in _STAMP_KEYS)]
            inherited = [
                "",
                ".organization",
                ".affiliate",
                "" if port.aiq else ".aiq",
                "" if port.aiq_level else ".aiq_level",
            ]
            keys += dict.fromkeys(
                [f"firms.{mpid}{key}" for mpid in port.mpids for key in inherited]
            )
            keys += ["venue.aiq_rules"] * bool(port.mpids)
            changes = tuple(by_key[key] for key in keys if key in by_key)
            if changes or (StampOrigin, name) not in self.state.notes:
                self.state.write(StampOrigin(name, self.state.clock.now, command.source, changes))


def _span_of(day: Configured) -> Span:
    return Span(day.opens_at, day.closes_at, day.market_opens_at, day.market_closes_at)


def _with_new_entries(before: Settings, after: Settings) -> set[str]:
    """The symbols that come to be listed, or change in what only a directory entry can give."""
    was_listed, was, now = set(before.venue.symbols), before.symbols, after.symbols
    has_new_defaults = _entry_of("", before) != _entry_of("", after)
    return {
        symbol
        for symbol in after.venue.symbols
        if symbol not in was_listed
        or (
            (has_new_defaults or was.get(symbol) != now.get(symbol))
            and _entry_of(symbol, before) != _entry_of(symbol, after)
        )
    }


def _entry_of(symbol: str, settings: Settings) -> DirectoryEntry:
    tier = settings.luld_tier_of(symbol) if "luld" in settings.venue.protections else 0
    return settings.round_lot_of(symbol), tier, settings.listing_of(symbol)
