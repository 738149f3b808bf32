"""The day's ports and symbols, and how a config or the operator's switches change them."""

from engine.engine import Engine
from engine.terms import NEVER, CancelReason
from gateway import limits
from gateway.config.settings import PortSettings, Settings, VenueSettings
from gateway.hours import last_midnight, next_opening
from gateway.venue.away_market import AwayMarket
from gateway.venue.order_entry import OrderEntry
from gateway.venue.port import Port
from gateway.venue.record.commands import Configure, Refused
from gateway.venue.record.notes import Configured, StampOrigin, Switch
from gateway.venue.reporter import Reporter
from gateway.venue.state import State
from gateway.venue.translators.fix.drop_copy import DropCopyTranslator
from gateway.venue.translators.fix.requests import FixTranslator
from gateway.venue.translators.itch50 import Itch50Translator
from gateway.venue.translators.ouch42 import Ouch42Translator
from gateway.venue.translators.ouch50.requests import Ouch50Translator
from gateway.venue.translators.translator import Translator

_TRANSLATORS: dict[str, type[Translator]] = {
    "ouch42": Ouch42Translator,
    "ouch50": Ouch50Translator,
    "fix42": FixTranslator,
    "fix44": FixTranslator,
    "fix42 drop copy": DropCopyTranslator,
    "fix44 drop copy": DropCopyTranslator,
    "itch50": Itch50Translator,
}
_STAMP_KEYS = ("mpid", "extra_mpids", "group_id", "aiq", "aiq_level")


class Directory:
    def __init__(self, state: State, engine: Engine, reporter: Reporter) -> None:
        self.state = state
        self.engine = engine
        self.ports: list[Port] = []  # by number, with those that have left the config
        self.translators = reporter.translators
        self.watchers = reporter.watchers
        self.away_market = AwayMarket(state, engine)
        self.port_named: dict[str, Port] = {}
        self._ports_ever_named: dict[str, list[Port]] = {}
        self.active: list[Translator] = []
        self.configured = Configured(state.settings, 0, 0, NEVER, (), ())

    def check(self, command: Configure) -> None:
        planned = self._plan(command.settings)
        if max(len(planned.symbols), len(planned.ports)) > limits.SYMBOLS_OR_PORTS_A_DAY:
            raise Refused(f"a day has at most {limits.SYMBOLS_OR_PORTS_A_DAY} symbols or ports")

    def configure(self, command: Configure, not_before: int = 0) -> int:
        """Returns how many orders it cancels, because their port or symbol has gone."""
        known_ports, planned = len(self.ports), self._plan(command.settings, not_before)
        before = self.state.settings
        self._note_origins(command)
        watchers, trading = self.watchers.copy(), self._trading()
        self.state.write(planned)
        self.adopt(planned)
        self._announce(watchers, trading, before)
        self.keep_hours(watchers)
        unlisted = not set(before.venue.symbols) <= set(command.settings.venue.symbols)
        orphans = [
            order
            for port in self.ports
            if unlisted or not port.configured
            for order in self.state.market.orders_of(port.account)
            if not (port.configured and order.security.listed)
        ]
        for translator in self.translators[known_ports:]:
            translator.day_began()
        self.engine.cancel_all(orphans, CancelReason.SUPERVISORY)
        return len(orphans)

    def would_end_the_day(self, settings: Settings, now: int) -> bool:
        """Have these settings new hours, whose close has passed?"""
        old, venue, clock = self.state.settings.venue, settings.venue, self.state.clock
        if (venue.hours, venue.timezone) == (old.hours, old.timezone):
            return False
        now = max(clock.now, now)
        return self._span_under(venue, now)[1] <= now

    def set_switch(self, switch: Switch) -> None:
        security = self.state.securities.get(switch.name)
        was_trading = security is not None and security.trades()
        self.state.write(switch)
        self.apply_switch(switch)
        if security is not None and security.trades() != was_trading:
            for watcher in self.watchers:
                watcher.security_changed(security, False)

    def keep_hours(self, watchers: list[Translator]) -> None:
        """Open or close the market as the clock says, and tell `watchers` of an opening."""
        state, now = self.state, self.state.clock.now
        was_open, state.market.is_open = state.market.is_open, state.is_open_at(now)
        self.away_market.keep_hours(now)
        if state.market.is_open and not was_open:
            for watcher in watchers:
                watcher.market_opened()

    def adopt(self, configured: Configured) -> None:
        state, settings = self.state, configured.settings
        self.configured, state.settings = configured, settings
        state.opens_at, state.closes_at = configured.opens_at, configured.closes_at
        state.clock.set_timezone(settings.venue.timezone)
        state.market.tick, state.market.round_lot = settings.venue.tick, settings.venue.round_lot
        for symbol in configured.symbols[len(state.securities) :]:
            state.add_security(symbol)
        listed = set(settings.venue.symbols)
        for security in state.securities.values():
            security.listed = security.symbol in listed
        self.port_named.clear()
        for number, (name, kind) in enumerate(configured.ports):
            current = _settings_of(settings, name, kind)
            last_known = current or configured.former_ports[number]
            if number == len(self.ports):
                self._add_port(name, last_known)
            port = self.ports[number]
            port.configured = current is not None
            port.configure(last_known)
            self.translators[number].configure()
            if port.configured:
                self.port_named[name] = port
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

    def _add_port(self, name: str, settings: PortSettings) -> None:
        port = Port(len(self.ports), name, self.state)
        translator = _TRANSLATORS[settings.kind](OrderEntry(port, self.engine), self.active)
        port.account.disabled = self.state.is_on("disable", name)
        self.ports.append(port)
        self._ports_ever_named.setdefault(name, []).append(port)
        self.translators.append(translator)
        # It keeps watching if it is removed, so that its stream has no gap if it is put back.
        if settings.watches:
            self.watchers.append(translator)

    def _trading(self) -> list[bool]:
        return [security.trades() for security in self.state.securities.values()]

    def _announce(
        self, watchers: list[Translator], was_trading: list[bool], before: Settings
    ) -> None:
        settings = self.state.settings
        for place, (symbol, security) in enumerate(self.state.securities.items()):
            # Only a directory entry can give a round lot, so a change of that needs a new one.
            resized = settings.round_lot_of(symbol) != before.round_lot_of(symbol)
            is_new = place >= len(was_trading) or resized
            if is_new or security.trades() != was_trading[place]:
                for watcher in watchers:
                    watcher.security_changed(security, is_new)

    def _plan(self, settings: Settings, not_before: int = 0) -> Configured:
        before, venue = self.configured, settings.venue
        ports = [(name, port.kind) for name, port in settings.ports.items()]
        opens_at, closes_at, old = before.opens_at, before.closes_at, before.settings.venue
        if not_before:
            opens_at, closes_at = next_opening(venue.hours, venue.timezone, not_before)
        elif (venue.hours, venue.timezone) != (old.hours, old.timezone):
            opens_at, closes_at = self._span_under(venue, self.state.clock.now)
        return Configured(
            settings,
            before.revision + 1,
            opens_at,
            closes_at,
            tuple(dict.fromkeys([*before.symbols, *venue.symbols])),
            tuple(dict.fromkeys([*before.ports, *ports])),
            {
                port.number: port.settings
                for port in self.ports
                if _settings_of(settings, port.name, port.settings.kind) is None
            },
        )

    def _span_under(self, venue: VenueSettings, now: int) -> tuple[int, int]:
        """When this day opens and closes under new hours. A close that has just passed ends it."""
        state = self.state
        coming = next_opening(venue.hours, venue.timezone, now)
        has_opened = self.configured.revision and (state.opens_at <= now or state.market.last_ref)
        if coming[0] <= now or not has_opened:
            return coming
        since = min(state.opens_at or state.began_at, last_midnight(venue.timezone, now))
        return next_opening(venue.hours, venue.timezone, since)

    def _note_origins(self, command: Configure) -> None:
        """Record which change altered each port's stamp, for `audit explain` to cite."""
        by_key = {change.partition(":")[0]: change for change in command.changes}
        for name, port in command.settings.ports.items():
            keys = [f"ports.{name}", *(f"ports.{name}.{key}" for key in _STAMP_KEYS)]
            inherited = [
                "",
                ".organization",
                "" if port.aiq else ".aiq",
                "" if port.aiq_level else ".aiq_level",
            ]
            keys += dict.fromkeys(
                [f"firms.{mpid}{key}" for mpid in port.mpids for key in inherited]
            )
            changes = tuple(by_key[key] for key in keys if key in by_key)
            if changes or (StampOrigin, name) not in self.state.notes:
                self.state.write(StampOrigin(name, self.state.clock.now, command.source, changes))


def _settings_of(settings: Settings, name: str, kind: str) -> PortSettings | None:
    port = settings.ports.get(name)
    return port if port is not None and port.kind == kind else None
