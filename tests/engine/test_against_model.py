"""On every protocol, the venue says exactly what the naive model says, over restarts too."""

import os
from contextlib import suppress
from functools import cache
from random import Random

import pytest

from gateway.venue.record import commands
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import Venue
from tests.engine.checked import CheckedVenue
from tests.engine.configs import CLOSED_NOW, START, TRADERS, random_settings
from tests.engine.outside import from_away, from_the_operator
from tests.engine.state import state_of
from tests.model.flow_by_protocol import AnyFlow

SEEDS = range(*map(int, os.environ.get("MODEL_SEEDS", "0:25").split(":")))
STEPS = 1200


def next_command(random, flow, venue, batches, now):
    traders = [port for port in venue.port_named.values() if port.name in TRADERS]
    port, roll = random.choice(traders), random.random()
    if roll < 0.8:
        message = flow.message(port.name, port.settings, now)
        if isinstance(message, bytes):
            return commands.Traffic(port.number, [message])
        fields = {35: message[35], 34: "1"} | message
        body = "".join(f"{tag}={value}\x01" for tag, value in fields.items())
        return commands.FixTraffic(port.number, 1, [body.encode()])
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
    if isinstance(reply, dict):
        return protocol, reply[35] + reply.get(150, "") + reply.get(102, "")
    codes = (getattr(reply, field, "") for field in ("reason", "state", "liquidity"))
    return protocol, " ".join(filter(None, [type(reply).__name__, "".join(map(str, codes))]))


def restored(batches):
    restorer = Restorer(Venue())
    for batch in batches:
        restorer.read(batch)
    return restorer.venue


@cache
def run_day(seed):
    """Check every step, and return the kinds of reply that the day saw."""
    random, checked, batches, kinds, now = Random(seed), CheckedVenue(), [], set(), START
    flow = AnyFlow(random)

    def run(command):
        if isinstance(command, commands.Restart):
            before, checked.venue = checked.venue, restored(batches)
            assert state_of(checked.venue) == state_of(before)
            before.dismantle()
        with suppress(commands.Refused):
            batch, said = checked.run(now, command)
            batches.append(batch)
            for port in checked.venue.ports:
                kinds.update(kind_of(port.settings.kind, r) for r in said.get(port.name, []))

    run(commands.BeginDay("2026010501", random_settings(random)))
    for _ in range(STEPS):
        # Round steps, so that orders expire together and exactly on a command's time.
        now += random.choice((0, 0, 0, 0, 0, 0, 125_000_000))
        run(next_command(random, flow, checked.venue, batches, now))
    while checked.venue.state.market.sweeps:
        run(from_away(random, checked.venue))
    run(commands.EndDay())
    assert checked.venue.ended
    return kinds


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_day_matches_the_model_to_its_end(seed):
    assert {kind for kind, _ in run_day(seed)} >= {"ouch42", "itch50", "fix42 drop copy"}


def test_the_random_days_reach_every_kind_of_reply():
    ouch = ["Accepted L", "Replaced L", "Modified", "BrokenTrade E"]
    ouch += [f"Executed {flag}" for flag in "AJRX"] + [f"AiqCanceled Q{flag}" for flag in "AJR"]
    ouch += [f"Canceled {reason}" for reason in "UITSGZqD"]
    numbers = [2, 3, 4, 7, 9, 12, 13, 15, 19, 20, 21, 22, 23, 28, 29, 30, 31, 41, 64]
    fix = ["80", "84", "85", "86", "88", "8D", "90", "91", "92", "93"]
    expected = {
        "ouch42": [
            *ouch,
            "PriorityUpdate",
            "Replaced D",
            *(f"Rejected {code}" for code in "SXZNLDRCOHmnx"),
        ],
        "ouch50": [*ouch, "MassCancelResponse", *(f"Rejected {number}" for number in numbers)],
        "fix42": [*fix, "81", "82", "PR", "j"],
        "fix44": [*fix, "8F", "8H", "8I"],
        "fix42 drop copy": ["81", "82", "84", "85", "8D"],
        "itch50": ["AddOrder", "AddAttributedOrder", "OrderReplace", "OrderCancel", "Trade"],
    }
    missing = {(port, kind) for port in expected for kind in expected[port]}
    for seed in range(100):
        if not (missing := missing - run_day(seed)):
            break
    assert not missing
