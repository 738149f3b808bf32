"""Seeded days of commands, each checked against the model and the invariants as it is run."""

from contextlib import contextmanager, suppress
from datetime import date
from random import Random
from unittest.mock import patch

from msgspec.structs import replace

from gateway import limits
from gateway.audit.away_changes import commands_for
from gateway.venue.record import commands
from gateway.venue.record.notes import LastDay
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import VenueCore
from tests.model.checks.checked import CheckedVenue
from tests.model.checks.outside import from_away, from_the_operator
from tests.model.checks.state import state_of
from tests.model.days.configs import CLOSED_NOW, START, TRADERS, random_settings
from tests.model.days.flow import SYMBOLS
from tests.model.days.flow_by_protocol import AnyFlow
from tests.model.days.whole_days import DATES, LOW_PRICES, PRICES, Scene
from tests.model.schedule import MINUTE, SECOND, instant
from tests.model.venue import MOST_UPDATES
from tests.support.fix_wire import text_of, with_soh

STEPS = 1200
# What a day's clock makes for, and about how many steps it spends there.
_MORNING = {"03:59:59": 6, "04:00": 50, "09:25": 50, "09:28": 45, "09:29:30": 30, "09:30": 90}
_MIDDAY = {"11:00": 130}
_CLOSE = {"15:35": 70, "15:44": 60, "15:50": 50, "15:55": 45, "15:58": 30, "16:00": 50}
_EVENING = {"19:56": 30, "20:00": 10}
_UPSETS = commands.SetSwitch, commands.CancelOrders, commands.Configure, commands.Disconnect


@contextmanager
def few_updates(seed):
    """For two seeds in three, so few that a short day reaches the limits on them."""
    primary_peg, other = (MOST_UPDATES.values(), (1, 2), (3, 6))[seed % 3]
    with (
        patch.multiple(limits, PRIMARY_PEG_UPDATES=primary_peg, UPDATES=other),
        patch.dict(MOST_UPDATES, {"primary peg": primary_peg, "other": other}),
    ):
        yield


def next_command(random, flow, venue, batches, now):
    traders = [port for port in venue.port_named.values() if port.name in TRADERS]
    port, roll = random.choice(traders), random.random()
    if venue.away_market.awaited and random.random() < 0.6:  # else what comes may have to wait
        return from_away(random, venue)
    if roll < 0.8:
        message = flow.message(port.name, port.settings, now)
        if isinstance(message, bytes):
            return commands.Traffic(port.number, [message])
        fields = {35: message[35], 34: "1"} | message
        return commands.FixTraffic(port.number, 1, [with_soh(text_of(fields))])
    if roll < 0.95:
        return from_away(random, venue, answering=0.3)
    if roll < 0.975:
        return from_the_operator(random, venue, lambda: batches)
    if roll < 0.988:
        hours = CLOSED_NOW if random.random() < 0.05 else "always"
        return commands.Configure(random_settings(random, hours))
    gap = commands.SetClockGap((port.number % 4 - 1) * 10**9)
    return random.choice((*[commands.Disconnect(port.number)] * 2, gap, commands.Restart()))


def kind_of(protocol, reply):
    if isinstance(reply, dict) and reply.get(9882, "A") in "OMCLKukm239":
        return protocol, f"fill {reply[9882]}"
    if isinstance(reply, dict) and (reply.get(58) == "J" or reply.get(40) in ("5", "B")):
        return protocol, f"8{reply[150]} {'J' if reply.get(58) == 'J' else reply[40]}"
    if isinstance(reply, dict):
        return protocol, reply[35] + reply.get(150, "") + reply.get(102, "")
    fields = ["reason", "state", "liquidity", "action", "direction", "printable"]
    fields += ["cross_type"] if protocol == "itch50" else []
    codes = [getattr(reply, field, "") for field in fields]
    codes += ["+"] if getattr(reply, "extensions", 0) else []
    return protocol, " ".join(filter(None, [type(reply).__name__, "".join(map(str, codes))]))


def restored(batches):
    restorer = Restorer(VenueCore())
    for batch in batches:
        restorer.read(batch)
    return restorer.venue


def with_the_same_ports(command, venue):
    """A port that came back without one of its MPIDs would be a new port. The model has none."""
    ports = dict(command.settings.ports)
    for port in venue.ports:
        if not port.configured and (new := ports.get(port.name)) and port.firms - new.firms:
            ports[port.name] = replace(new, extra_mpids=tuple(sorted(port.firms - {new.mpid})))
    return replace(command, settings=replace(command.settings, ports=ports))


class Story:
    def __init__(self, seed, now):
        self.random, self.now = Random(seed), now
        self.checked, self.batches = None, []
        self.kinds = set()  # of reply

    @property
    def venue(self):
        return self.checked.venue

    def begin_day(self, session, settings, carried=()):
        carried = self.venue.lasting_notes() if self.checked else carried
        self.checked, self.batches = CheckedVenue(self.checked), []
        self.run(commands.BeginDay(session, settings, carried))

    def next_command(self, flow):
        return next_command(self.random, flow, self.venue, self.batches, self.now)

    def run(self, command):
        if isinstance(command, commands.Configure):
            command = with_the_same_ports(command, self.venue)
        if isinstance(command, commands.Restart):
            before, self.checked.venue = self.venue, restored(self.batches)
            assert state_of(self.venue) == state_of(before)
            before.dismantle()
        with suppress(commands.Refused):
            batch, said = self.checked.run(self.now, command)
            self.batches.append(batch)
            for port in self.venue.ports:
                self.kinds.update(kind_of(port.settings.kind, r) for r in said.get(port.name, []))

    def end_day(self):
        while self.venue.state.market.sweeps:
            self.run(from_away(self.random, self.venue))
        pending = self.venue.away_market.pending_changes
        for outcome in commands_for(list(pending.values()), self.batches) if pending else ():
            self.run(outcome)
        for change in list(pending.values()):  # those refused
            self.run(commands.DropAwayChange(change, "as the router does"))
        self.run(commands.EndDay())
        assert self.venue.ended


def plain_day(seed, new_story=Story):
    """Returns the kinds of reply that it saw."""
    story = new_story(seed, START)
    random, flow = story.random, AnyFlow(story.random)
    story.begin_day("2026010501", random_settings(random))
    for _ in range(STEPS):
        # Round steps, so that orders expire together and exactly on a command's time.
        story.now += random.choice((0, 0, 0, 0, 0, 0, 125_000_000))
        story.run(story.next_command(flow))
    story.end_day()
    return story.kinds


def whole_days(seed, new_story=Story):
    """A day under the day's rules, and the next one's morning. Returns the same."""
    first, second = map(date.fromisoformat, DATES)
    story = new_story(seed, instant(first, "03:50"))
    kind = story.random.choice(["scheduled"] * 6 + ["protected"] * 2 + ["reopened"])
    scene = Scene(story.random, kind, LOW_PRICES if seed % 50 == 49 else PRICES)
    story.begin_day("2026010501", scene.settings())
    _live_through(story, scene, first, _MORNING | _MIDDAY | _CLOSE | _EVENING)
    story.begin_day("2026010601", scene.settings())
    _live_through(story, scene, second, {"09:28": 40, "09:30": 70})
    return story.kinds


def lively_day(seed, new_story=Story):
    """Market hours in one busy symbol, with or without the day's rules. Returns the same."""
    day = date.fromisoformat(DATES[0])
    story = new_story(seed, instant(day, "10:50"))
    kind = story.random.choice(("scheduled", "protected", "protected", "reopened", "reopened"))
    scene = Scene(story.random, kind, (10_000, *PRICES), is_steady=True, is_lively=True)
    has_fallen = LastDay({}, SYMBOLS[: story.random.randrange(2)])
    story.begin_day("2026010501", scene.settings(), (has_fallen,))
    _live_through(story, scene, day, {"10:55": 500, "11:00": 300, "15:58": 100, "16:00": 40})
    return story.kinds


def any_day(seed, new_story=Story):
    with few_updates(seed):
        return (plain_day, whole_days, lively_day, whole_days)[seed % 4](seed, new_story)


def _live_through(story, scene, day, times):
    random = story.random
    is_calm = (
        scene.is_lively or random.random() < 0.5
    )  # so that books grow deep, and orders stay for long
    for text, steps in times.items():
        moment = instant(day, text) - (180 * MINUTE if scene.is_short and text > "15" else 0)
        if random.random() < 0.08:  # it is jumped over
            continue
        story.now = max(story.now, moment - scene.lead())
        for step in range(steps):
            if story.venue.is_past_its_close(story.now) and random.random() < 0.3:
                break
            if step == steps // 2:
                story.now = max(story.now, moment)
            scene.look_at(story.venue)
            halted = [each for each in story.venue.state.securities.values() if each.halted]
            # A halt that takes orders lasts longer, so that they can cross.
            ends = 0.03 if any(each.state.trading for each in halted) else 0.1
            command = story.next_command(scene.flow)
            if scene.is_lively and random.random() < 0.25:
                command = scene.news_from_away(story.venue)
            if random.random() < (ends if halted else 0.002 if scene.is_lively else 0.006):
                command = scene.halt_or_reopen(story.venue)
            if halted or not (is_calm and isinstance(command, _UPSETS) and random.random() < 0.8):
                story.run(scene.adapt(command))
            story.now += _pause(random, is_long=text in ("09:30", "11:00", "15:35", "19:56"))
    story.now += random.choice((0, 10 * MINUTE))
    story.end_day()


def _pause(random, is_long):
    """Long ones are for a symbol to stay at a band, and to come to its halt cross."""
    if is_long and random.random() < 0.06:
        return random.choice((2, 5, 5, 15, 30, 30, 300, 300)) * SECOND
    return random.choice((0, 0, 0, 0, 0, 0, SECOND // 4))
