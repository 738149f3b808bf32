"""Runs a day's commands again under other settings for ports, firms and AIQ."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from engine.state.away import Leg, Sweep
from engine.state.order import Order
from gateway.audit.days import DayReader, run_again
from gateway.audit.matches import MatchReader, Prevented
from gateway.config.settings import Settings
from gateway.journal.day import read_batches
from gateway.text import Row
from gateway.venue.record import commands, facts
from gateway.venue.venue import VenueCore

_MEASURES = ("trades", "shares_traded", "preventions", "shares_prevented")
_LegKey = tuple[int, bytes, str, int]
_Asked = tuple[int, commands.Command]


def _under(other: Settings, command: commands.Command) -> commands.Command:
    if isinstance(command, commands.BeginDay | commands.Configure):
        return replace(command, settings=_with_ports_of(other, command.settings))
    return command


def _with_its_own_work(venue: VenueCore, asked: list[_Asked]) -> Iterator[_Asked]:
    """The stored steps name only the real day's work. Whatever else is owed here is done wherever
    the real day owed nothing, so that under the same settings it is the same day."""
    own, state = venue.own_work, venue.state
    for place, (now, command) in enumerate(asked):
        if isinstance(command, commands.Step):
            until = command.at - 1
            was_idle = not state.market.is_plain and state.clock.now <= until < now
        else:  # a round begins with a step if there is work
            until = now
            was_idle = not (place or own.holds_the_clock or isinstance(command, commands.Restart))
        if was_idle and own.in_steps and not venue.away_market.awaited:
            own.backlog.attend_to_all()
            own.catch_up(until)
        yield now, command


def _with_ports_of(other: Settings, stored: Settings) -> Settings:
    """The same ports in the same order, so that the stored commands still find them."""
    ports = {
        name: replace(other.ports.get(name, port), protocol=port.protocol, drop_copy=port.drop_copy)
        for name, port in stored.ports.items()
    }
    venue = stored.venue
    if other.venue.aiq_rules != venue.aiq_rules:
        venue = replace(venue, aiq_rules=other.venue.aiq_rules, aiq_methods=other.venue.aiq_methods)
    return replace(stored, venue=venue, ports=ports, firms=other.firms)


class _Totals(MatchReader):
    def __init__(self) -> None:
        super().__init__()
        # By whether they met in a cross, and then by the two ports.
        self.pairs: dict[tuple[bool, str, str], Counter[str]] = defaultdict(Counter)
        self.rejects = 0

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        self.rejects += kind == facts.REJECTED

    def on_sweep(self, sweep: Sweep) -> None:
        self.market.track(sweep)

    def on_trade(
        self, incoming: Order, resting: Order, shares: int, price: int, match: int
    ) -> None:
        self._pair(incoming, resting).update(trades=1, shares_traded=shares)

    def on_cross_trade(self, buy: Order, sell: Order, shares: int, price: int, match: int) -> None:
        pair = self.pairs[True, self.port_of(buy), self.port_of(sell)]
        pair.update(trades=1, shares_traded=shares)

    def on_prevention(self, prevented: Prevented) -> None:
        pair = self._pair(prevented.incoming, prevented.resting)
        pair.update(preventions=1, shares_prevented=prevented.shares)

    def totals(self) -> Row:
        return _measures(sum(self.pairs.values(), Counter())) | {"rejects": self.rejects}

    def _pair(self, incoming: Order, resting: Order) -> Counter[str]:
        return self.pairs[False, self.port_of(incoming), self.port_of(resting)]


def _parties(in_a_cross: bool, first: str, second: str) -> Row:
    if in_a_cross:
        return {"incoming": "", "resting": "", "buy": first, "sell": second}
    return {"incoming": first, "resting": second, "buy": "", "sell": ""}


def _measures(counts: Counter[str]) -> Row:
    return {measure: counts[measure] for measure in _MEASURES}


class _Renumbering:
    """Matches the stored legs and orders with the imagined ones. The venue numbers both as it goes,
    so one more slice or repricing shifts every later number.

    It is made before each batch, when the two venues have run the same commands.
    """

    def __init__(
        self, actual: DayReader, imagined: VenueCore, stored: list[commands.Command]
    ) -> None:
        self._tokens: dict[str, str] = {}
        self._refs: dict[int | None, int] = {}
        if any(isinstance(command, commands.LegReports | commands.SettleLeg) for command in stored):
            real, others = _legs_out(actual.venue), _legs_out(imagined)
            self._tokens = {token: others.get(key, "") for key, token in real.items()}
        for cancel in [c for c in stored if isinstance(c, commands.CancelOrders)]:
            if (order := actual.orders.get(cancel.ref or 0)) is not None:
                other = imagined.ports[order.account.number].account.orders.get(order.token)
                self._refs[order.ref] = 0 if other is None else other.ref

    def renumbered(self, command: commands.Command) -> commands.Command:
        if isinstance(command, commands.LegReports):
            reports = [replace(r, token=self._tokens.get(r.token, "")) for r in command.reports]
            # Breaks are not run again, so one that was pending would keep the day from ending.
            return replace(command, reports=reports, changes=())
        if isinstance(command, commands.SettleLeg):
            return replace(command, token=self._tokens.get(command.token, ""))
        if isinstance(command, commands.CancelOrders) and command.ref in self._refs:
            return replace(command, ref=self._refs[command.ref])
        return command


def _guessed_reports(actual: VenueCore, imagined: VenueCore) -> list[commands.LegReports]:
    """A leg that was never sent in fact gets no answer, so it is taken to fill at its quote."""
    if not imagined.state.market.sweeps:
        return []
    real, away = _legs_out(actual), imagined.away_market
    return [
        commands.LegReports(
            away.cursor(leg.venue), [commands.LegReport(away.token_of(leg), leg.out, leg.price)]
        )
        for sweep, leg in away.legs_out()
        if _key_of(sweep, leg) not in real
    ]


def _legs_out(venue: VenueCore) -> dict[_LegKey, str]:
    away = venue.away_market
    return {_key_of(sweep, leg): away.token_of(leg) for sweep, leg in away.legs_out()}


def _key_of(sweep: Sweep, leg: Leg) -> _LegKey:
    return sweep.order.account.number, sweep.order.token, leg.venue, leg.price


def what_if(day: Path, other: Settings) -> Row:
    actual, imagined = _Totals(), _Totals()
    venue, guessed_legs = VenueCore(), 0
    venue.directory.numbered_as = actual.venue.port_named
    for stored in read_batches(day):
        renumbering = _Renumbering(actual, venue, [command for _, command in stored.asked])
        actual.read(stored)
        # The trade that was broken may never happen here, and a break changes no order.
        asked = [
            (now, _under(other, renumbering.renumbered(command)))
            for now, command in stored.asked
            if not isinstance(command, commands.BreakTrade)
        ]
        imagined.read(run_again(venue, _with_its_own_work(venue, asked)))
        while reports := _guessed_reports(actual.venue, venue):
            guessed_legs += len(reports)
            imagined.read(run_again(venue, [(venue.state.clock.now, r) for r in reports]))
    if not (venue.ended or venue.away_market.awaited):
        last = commands.Step(venue.state.clock.now, venue.own_work.backlog.symbols())
        imagined.read(run_again(venue, [(last.at, last)]))
    return {
        "session": day.name,
        "actual": actual.totals(),
        "what_if": imagined.totals(),
        "pairs": [
            {
                **_parties(*pair),
                "actual": _measures(actual.pairs[pair]),
                "what_if": _measures(imagined.pairs[pair]),
            }
            for pair in sorted(actual.pairs.keys() | imagined.pairs.keys())
            if actual.pairs[pair] != imagined.pairs[pair]
        ],
        "guessed_legs": guessed_legs,
        "ports_unchanged": [
            *dict.fromkeys(port.name for port in actual.venue.ports if port.name not in other.ports)
        ],
    }
