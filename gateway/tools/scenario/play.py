"""Plays a scenario on a venue of its own, or on a running one."""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory
from typing import Any

from gateway.config.document import FileProblems
from gateway.config.settings import Config, Settings
from gateway.errors import GatewayError
from gateway.tools.harness.attached import AttachedVenue
from gateway.tools.harness.trader import Trader
from gateway.tools.harness.venue import Harness, Venue
from gateway.tools.scenario.load import Scenario
from gateway.tools.scenario.steps import OWN_VENUE_ACTS, Step, build_message
from protocol.describe import describe
from pytest_ouchgate import ExpectationFailed

_TOKEN_FIELDS = (
    "token",
    "existing_token",
    "previous_token",
    "client_order_id",
    "cl_ord_id",
    "orig_cl_ord_id",
)


@dataclass(frozen=True)
class ScenarioResult:
    scenario: Scenario
    seconds: float
    failure: str  # empty for a pass


def check_fits(scenario: Scenario, running: Config) -> None:
    problems = [
        f"ports.{name} is {wanted} here, but {found} in {running.path}"
        for name in scenario.settings.ports
        if (wanted := _terms(scenario.settings, name)) != (found := _terms(running.settings, name))
    ]
    here, there = scenario.settings.venue, running.settings.venue
    if here.schedule and not there.schedule:
        problems.append(f'venue.schedule is "{here.schedule}" here, but absent in {running.path}')
    if here.aiq_rules != there.aiq_rules:
        rules = f'venue.aiq_rules is "{here.aiq_rules}" here, but "{there.aiq_rules}"'
        problems.append(f"{rules} in {running.path}")
    problems += [
        f'venue.protections has "{name}" here, but not in {running.path}'
        for name in here.protections
        if name not in there.protections
    ]
    if here.preset:
        problems += [
            f"ports.{name} has the nasdaq dialect here, but not in {running.path}"
            for name, port in scenario.settings.ports.items()
            if port.follows_nasdaq and not running.settings.ports.get(name, port).follows_nasdaq
        ]
    if problems and here.preset and not there.preset:  # the scenario may not have those keys
        problems = [f'venue.preset is "{here.preset}" here, but absent in {running.path}']
    problems += [f"[away.{name}] needs a venue of the scenario's own" for name in scenario.aways]
    problems += [
        f"step {step.number}: {step.what} needs a venue of the scenario's own"
        for step in scenario.steps
        if step.kind == "act" and step.what in OWN_VENUE_ACTS
    ]
    if not running.settings.venue.fault_injection:
        problems += [
            f"step {step.number}: a fault needs venue.fault_injection = true in {running.path}"
            for step in scenario.steps
            if (step.kind, step.what) == ("act", "fault")
        ]
    if problems:
        raise FileProblems(scenario.path, problems)


def _terms(settings: Settings, name: str) -> str:
    port = settings.ports.get(name)
    if port is None:
        return "absent"
    terms = port.kind, port.mpid, port.group_id, settings.describe_aiq(port), port.route
    return " ".join(filter(None, [*terms, "price_slide" * port.price_slide]))


def play(
    scenario: Scenario, running: Config | None, timeout: float, say: Callable[[str], None]
) -> ScenarioResult:
    started, failure, place = time.monotonic(), "", "at the start"
    with TemporaryDirectory() as folder, Harness(Path(folder), timeout) as harness:
        player, note = None, ""
        try:
            player = Player(scenario, harness, running, say)
            for step in scenario.steps:
                note = f" ({step.note})" if step.note else note
                place = f"step {step.number}{note}"
                player.play(step)
            place = "after the last step"
            for client in player.clients.values():
                client.expect_nothing()
        except (ExpectationFailed, GatewayError, ValueError) as error:
            failure = f"{place}: {error}"
        if player is not None and running is not None:
            player.clean_up()
    return ScenarioResult(scenario, time.monotonic() - started, failure)


class Player:
    def __init__(
        self,
        scenario: Scenario,
        harness: Harness,
        running: Config | None,
        say: Callable[[str], None],
        left_free: Collection[str] = (),
    ) -> None:
        """It logs in to every port but those `left_free`."""
        self.say = say
        self.symbol = scenario.settings.venue.symbols[0]
        # A running venue would drop the tokens of an earlier run as repeats.
        self.suffix = "" if running is None else f".{token_hex(2)}"
        self.tokens: dict[str, str] = {}
        self.entered: list[tuple[Trader, str]] = []
        self.faulty_ports: set[str] = set()
        self.venue: AttachedVenue
        if running is None:
            self.venue = self.own = harness.create(**scenario.tables | {"routing": {}})
            for name, options in scenario.aways.items():
                self.own.add_away(name, **options)
            self.own.config["routing"] = dict(scenario.tables.get("routing", {}))
            self.own.start()
        else:
            self.venue = AttachedVenue(running, harness.loop, harness.timeout)
        ports = {n: port for n, port in scenario.settings.ports.items() if n not in left_free}
        self.clients = {n: self._log_in(n) for n in ports if not ports[n].speaks.is_snapshot}

    def play(self, step: Step) -> None:
        if step.note:
            self.say(f"\n  {step.note}")
        fields = {
            k: self._token(str(v)) if k in _TOKEN_FIELDS else v for k, v in step.fields.items()
        }
        if step.kind == "expect" and step.port not in self.clients:
            self._act("log_in", step.port, {})  # a snapshot is of the moment when it is wanted
        if step.kind == "act":
            self._act(step.what, step.port, fields)
        elif step.kind == "send":
            self._send(self.clients[step.port], step.what, fields)
        elif step.kind == "expect":
            self._expect(self.clients[step.port], step, fields)

    def clean_up(self) -> None:
        with suppress(GatewayError):
            for port in self.faulty_ports:
                self.venue.fault(port, "clear")
        with suppress(GatewayError, ValueError):
            for client, token in self.entered:
                client.cancel(token)
            self.venue.last_numbers()

    def _log_in(self, port: str) -> Trader:
        client = self.venue.client(port)
        client.ignored.add("NetOrderImbalance")  # how many come depends on how long a step takes
        return client

    def _send(self, client: Trader, what: str, fields: dict[str, Any]) -> None:
        self._catch_up()  # so that steps on different ports happen in the order written
        client.resume_numbering()
        client.send(build_message(client.orders, what, fields, self.symbol))
        self.entered += [(client, fields[k]) for k in ("token", "cl_ord_id") if k in fields]

    def _expect(self, client: Trader, step: Step, fields: dict[str, Any]) -> None:
        if step.what == "nothing":
            client.expect_nothing()
        elif step.what == "anything":
            client.skip_all()
        elif step.what == "disconnect":
            client.expect_disconnect()
        else:
            expect = client.expect_in_any_order if step.any_order else client.expect
            message = (client.skip_to if step.skip else expect)(step.what, **fields)
            self.say(f"    {client.name}: {describe(message, only=fields)}")

    def _act(self, act: str, port: str, fields: dict[str, Any]) -> None:
        self._catch_up()
        if act == "log_in":
            if port in self.clients:
                self.clients[port].expect_nothing()
                self.clients[port].drop()
            self.clients[port] = self._log_in(port)
        elif act in ("drop", "reconnect"):
            getattr(self.clients[port], act)()
        elif act == "configure":
            self.own.config["ports"][port] |= fields
            self.own.reload()
        elif act == "restart":
            self.own.restart()
        else:
            at = fields.pop("at", None)
            getattr(self.own.aways[at] if at else self.venue, act)(**fields)
            if act == "fault":
                self.faulty_ports.add(port)
            elif act in ("seed", "quote"):
                self._catch_up()  # so that the next step sees what the new prices have caused

    def _catch_up(self) -> None:
        self.venue.last_numbers()
        if isinstance(self.venue, Venue):
            self.venue.wait_for_quotes()

    def _token(self, written: str) -> str:
        if not self.suffix:
            return written
        short = written if len(written) <= 9 else f"{written[:5]}~{len(self.tokens)}"
        return self.tokens.setdefault(written, short + self.suffix)
