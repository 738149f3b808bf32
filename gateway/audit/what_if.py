"""Runs a day's commands again under other settings for ports, firms and AIQ."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from engine.state.away import Leg, Sweep
from engine.state.order import Order
from engine.state.terms import Liquidity, RejectReason, Side
from gateway import build
from gateway.audit.days import DayReader, run_again
from gateway.audit.matches import MatchReader, Prevented
from gateway.config.difference import difference
from gateway.config.keys import NEEDING_A_RESTART
from gateway.config.settings import Settings
from gateway.journal.day import read_batches
from gateway.text import Row, token_text
from gateway.venue.record import commands, facts
from gateway.venue.record.batch import Batch
from gateway.venue.recovery.trade_log import TradeLog
from gateway.venue.translators.labels import LABEL_COLUMNS
from gateway.venue.venue import VenueCore
from protocol.prices import format_dollars, format_offset

_OF_A_WORLD = "shares", "value", "prevented", "reject"
ORDER_COLUMNS = [
    *("time", "port", "token", *LABEL_COLUMNS, "mpid", "symbol", "side"),
    *(f"{world}_{column}" for column in _OF_A_WORLD for world in ("actual", "what_if")),
    *("more_shares", "better_by"),
]

_MEASURES = ("trades", "shares_traded", "preventions", "shares_prevented")
_OrderKey = tuple[int, bytes]  # its port's number and its first token
_LegKey = tuple[int, bytes, str, int]
_Asked = tuple[int, commands.Command]


def _under(other: Settings, command: commands.Command) -> commands.Command:
    if isinstance(command, commands.BeginDay | commands.Configure):
        return replace(command, settings=_with_ports_of(other, command.settings))
    return command


def _with_its_own_work(venue: VenueCore, asked: Iterable[_Asked]) -> Iterator[_Asked]:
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


def _not_tried(other: Settings, stored: Settings) -> list[str]:
    """The keys in which `other` differs, and which the day cannot be run again with."""
    tried = _with_ports_of(other, stored)
    keys = (each.partition(":")[0] for each in difference(tried, replace(other, ports=tried.ports)))
    return [key for key in keys if not key.startswith(NEEDING_A_RESTART)]


class _Totals:
    def __init__(self) -> None:
        # By whether they met in a cross, and then by the two ports.
        self.pairs: dict[tuple[bool, str, str], Counter[str]] = defaultdict(Counter)
        self.rejects = 0

    def row(self) -> Row:
        return _measures(sum(self.pairs.values(), Counter())) | {"rejects": self.rejects}


@dataclass(slots=True)
class _Fill:
    shares: int
    price: int
    other: _OrderKey | None = None  # None at an away venue
    match: int = field(default=0, compare=False)
    stamp: int = field(default=0, compare=False)


@dataclass(slots=True)
class _Outcome:
    """Of one chain, in one world."""

    fills: list[_Fill] = field(default_factory=list)
    prevented: int = 0
    reject: str = ""
    is_over: bool | None = None  # None until it arrives

    def shares(self) -> int:
        return sum(fill.shares for fill in self.fills)

    def value(self, shares: int) -> int:
        """Of its first so many."""
        value = 0
        for fill in self.fills:
            taken = min(shares, fill.shares)
            shares, value = shares - taken, value + taken * fill.price
        return value


class _Chain:
    """An order and its replacements, in both worlds. Its first token is the same in each."""

    def __init__(self, order: Order, now: int) -> None:
        self.key = order.account.number, order.token
        self.echo, self.mpid, self.now = order.echo, order.stamp.mpid, now
        self.symbol, self.side = order.security.symbol, order.side
        self.outcomes = _Outcome(), _Outcome()  # the actual one first
        self.will_be_broken = False

    def difference(self) -> Row | None:
        """`better_by` compares only the shares that fill in both worlds, paired in the order of
        their fills. A share that fills in one has no price in the other to compare it with."""
        was, would = self.outcomes
        both = min(was.shares(), would.shares())
        saved = (was.value(both) - would.value(both)) * (1 if self.side is Side.BUY else -1)
        is_an_order = None not in (was.is_over, would.is_over)  # and not a stray replace
        differs = was.prevented != would.prevented or was.shares() != would.shares() or saved
        if not (differs or (is_an_order and bool(was.reject) != bool(would.reject))):
            return None
        row: Row = {"more_shares": would.shares() - was.shares(), "better_by": format_offset(saved)}
        for world, outcome in ("actual", was), ("what_if", would):
            shares = outcome.shares()
            values = (
                shares,
                format_dollars(outcome.value(shares)),
                outcome.prevented,
                outcome.reject,
            )
            row |= {f"{world}_{name}": v for name, v in zip(_OF_A_WORLD, values, strict=True)}
        return row


class _World(MatchReader):
    def __init__(
        self, number: int, totals: _Totals, chains: dict[_OrderKey, _Chain], mpid: str | None
    ) -> None:
        super().__init__()
        self.number, self.totals, self.chains, self.mpid = number, totals, chains, mpid
        self.breakable: dict[int, list[tuple[_Chain, _Fill]]] = {}  # by match: its sides
        self._open: dict[int, _Chain] = {}  # by its number here
        self._ended: list[tuple[int, _Chain]] = []  # in this batch
        self._last: tuple[_Chain, _Fill] | None = None

    def read(self, batch: Batch) -> None:
        """It forgets each chain that has ended alike in both worlds."""
        super().read(batch)
        for number, chain in self._ended:
            self._open.pop(number, None)
            chain.outcomes[self.number].is_over = True
            if chain.outcomes[0] == chain.outcomes[1] and not chain.will_be_broken:
                self.chains.pop(chain.key, None)
        self._ended.clear()

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        if kind not in (facts.ACCEPTED, facts.REJECTED):
            return
        if (chain := self._open.get(order.chain)) is None:
            key = order.account.number, order.token
            if (chain := self.chains.get(key)) is None:
                chain = self.chains[key] = _Chain(order, self.state.clock.now)
            chain.outcomes[self.number].is_over = False
            if kind == facts.ACCEPTED:
                self._open[order.chain] = chain
            else:
                self._ended.append((0, chain))
        if kind == facts.REJECTED:
            chain.outcomes[self.number].reject = RejectReason(detail).name.lower()
            self.totals.rejects += self.mpid in (None, chain.mpid)

    def on_finished(self, order: Order) -> None:
        self._ended.append((order.chain, self._open[order.chain]))

    def on_sweep(self, sweep: Sweep) -> None:
        self.market.track(sweep)

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        chain, fill = self._open[order.chain], _Fill(shares, price, None, match, order.stamp.number)
        chain.outcomes[self.number].fills.append(fill)
        if self._last is not None and self._last[1].match == match:
            fill.other, self._last[1].other = self._last[0].key, chain.key
        self._last = chain, fill
        if match in self.breakable:
            self.breakable[match].append(self._last)
            chain.will_be_broken = True
        super().on_executed(order, shares, price, liquidity, match)

    def on_prevented(
        self, order: Order, shares: int, prevented: int, price: int, incoming: int, resting: int
    ) -> None:
        self._open[order.chain].outcomes[self.number].prevented += shares
        super().on_prevented(order, shares, prevented, price, incoming, resting)

    def on_trade(
        self, incoming: Order, resting: Order, shares: int, price: int, match: int
    ) -> None:
        self._count(False, incoming, resting, trades=1, shares_traded=shares)

    def on_cross_trade(self, buy: Order, sell: Order, shares: int, price: int, match: int) -> None:
        self._count(True, buy, sell, trades=1, shares_traded=shares)

    def on_prevention(self, prevented: Prevented) -> None:
        orders = prevented.incoming, prevented.resting
        self._count(False, *orders, preventions=1, shares_prevented=prevented.shares)

    def _count(self, in_a_cross: bool, first: Order, second: Order, /, **measures: int) -> None:
        if self.mpid in (None, self._open[first.chain].mpid, self._open[second.chain].mpid):
            pair = in_a_cross, self.port_of(first), self.port_of(second)
            self.totals.pairs[pair].update(measures)


def _break_in_both(
    action: commands.BreakTrade, actual: _World, imagined: _World, venue: VenueCore
) -> commands.Command:
    """Its twin is the same two orders' trade at the same price, if they have one in the imagined
    world. Returns the command that is left for `venue`, which runs that."""
    shares, price = action.corrected_to() or (0, 0)
    command: commands.Command = commands.Tick()
    for chain, fill in actual.breakable[action.match]:
        real, twins = (
            [each for each in outcome.fills if (each.other, each.price) == (fill.other, fill.price)]
            for outcome in chain.outcomes
        )
        if twins:
            twin = twins[min([each.match for each in real].index(fill.match), len(twins) - 1)]
            left, worth = max(0, twin.shares - fill.shares + shares), twin.shares * twin.price
            twin.shares, twin.price = left, price or twin.price
            venue.state.stamps[twin.stamp].firm.filled += twin.shares * twin.price - worth
            if fill.other is not None and not left and imagined.trade_log is not None:
                again = replace(action, match=twin.match, parties=())
                command = imagined.trade_log.with_trades_before(again, venue.state)
        fill.shares, fill.price = shares, price or fill.price
    return command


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
            # A change that was pending would keep the day from ending.
            return replace(command, reports=reports, changes=())
        if isinstance(command, commands.DropAwayChange):
            return commands.Tick()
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


class WhatIf:
    """Give it days one by one. It keeps only their totals."""

    def __init__(self, other: Settings, mpid: str | None = None) -> None:
        self._other, self._mpid = other, mpid
        self._totals = _Totals(), _Totals()
        self._sessions: list[str] = []
        self._other_rules: set[str] = set()  # the sessions that a release with those wrote
        self._guessed_legs = 0
        self._ports: dict[str, None] = {}
        self._not_tried: dict[str, None] = {}  # keys

    def orders_of(self, day: Path) -> Iterator[Row]:
        """Those that would have differed."""
        chains: dict[_OrderKey, _Chain] = {}
        actual, imagined = (_World(n, t, chains, self._mpid) for n, t in enumerate(self._totals))
        with actual, imagined, DayReader() as runner:
            self._run(day, actual, imagined, runner.venue)
            self._sessions.append(day.name)
            self._ports |= dict.fromkeys(port.name for port in actual.venue.ports)
            self._not_tried |= dict.fromkeys(_not_tried(self._other, actual.state.settings))
            for chain in chains.values():
                if self._mpid in (None, chain.mpid) and (outcome := chain.difference()):
                    row = _identity_of(chain, actual.venue) | outcome
                    yield {column: row[column] for column in ORDER_COLUMNS}

    def summary(self) -> Row:
        actual, imagined = self._totals
        return {
            "session": self._sessions[-1],
            "sessions": self._sessions,
            "sessions_with_other_rules": sorted(self._other_rules),
            "actual": actual.row(),
            "what_if": imagined.row(),
            "pairs": [
                {
                    **_parties(*pair),
                    "actual": _measures(actual.pairs[pair]),
                    "what_if": _measures(imagined.pairs[pair]),
                }
                for pair in sorted(actual.pairs.keys() | imagined.pairs.keys())
                if actual.pairs[pair] != imagined.pairs[pair]
            ],
            "guessed_legs": self._guessed_legs,
            "keys_not_tried": list(self._not_tried),
            "ports_unchanged": [name for name in self._ports if name not in self._other.ports],
        }

    def _run(self, day: Path, actual: _World, imagined: _World, venue: VenueCore) -> None:
        batches = 0  # a running server may add a break before the second reading
        for stored in read_batches(day):
            batches += 1
            for _, command in stored.asked:
                if isinstance(command, commands.BreakTrade):
                    actual.breakable[command.match], imagined.trade_log = [], TradeLog()
                elif isinstance(command, commands.BeginDay | commands.Restart):
                    self._other_rules.update([day.name] * (command.release.rules != build.RULES))
        venue.directory.numbered_as = actual.venue.port_named

        def imagine(command: commands.Command, renumbering: _Renumbering) -> commands.Command:
            if isinstance(command, commands.BreakTrade):
                return _break_in_both(command, actual, imagined, venue)
            return _under(self._other, renumbering.renumbered(command))

        for stored in islice(read_batches(day), batches):
            renumbering = _Renumbering(actual, venue, [command for _, command in stored.asked])
            actual.read(stored)
            asked = ((now, imagine(command, renumbering)) for now, command in stored.asked)
            imagined.read(run_again(venue, _with_its_own_work(venue, asked)))
            while reports := _guessed_reports(actual.venue, venue):
                self._guessed_legs += len(reports)
                imagined.read(run_again(venue, [(venue.state.clock.now, r) for r in reports]))
        if not (venue.ended or venue.away_market.awaited):
            last = commands.Step(venue.state.clock.now, venue.own_work.backlog.symbols())
            imagined.read(run_again(venue, [(last.at, last)]))


def _identity_of(chain: _Chain, venue: VenueCore) -> Row:
    port, token = chain.key
    row: Row = {"time": venue.time_text(chain.now), "port": venue.ports[port].name}
    row |= {"token": token_text(token), "mpid": chain.mpid, "symbol": chain.symbol}
    labels = venue.translators[port].labels_in(token, chain.echo)
    return row | labels.row() | {"side": chain.side.name.lower()}
