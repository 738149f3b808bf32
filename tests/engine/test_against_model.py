"""The engine, behind its OUCH 4.2 translator, says exactly what the naive model says."""

from collections import Counter
from functools import cache
from random import Random

import pytest

from gateway.venue.record import commands
from gateway.venue.venue import Venue
from protocol import ouch42
from tests.engine.configs import MPIDS, START, random_settings
from tests.engine.invariants import Invariants
from tests.engine.oracle import Oracle, replies_in
from tests.model.flow import Flow

SEEDS = range(25)
STEPS = 600
CLOSED_NOW = "03:00-04:00"


def random_day(random, venue):
    flow = Flow(random)
    yield commands.BeginDay("2026010501", random_settings(random))
    for _ in range(STEPS):
        port, roll = random.choice(list(venue.port_named.values())), random.random()
        if roll < 0.95:
            message = flow.message(port.name, MPIDS[port.name])
            yield commands.Traffic(port.number, [message.encode()])
        elif roll < 0.97:
            yield commands.Tick()
        elif roll < 0.98:
            yield random.choice((commands.Disconnect(port.number), commands.Restart()))
        else:
            hours = CLOSED_NOW if random.random() < 0.1 else "always"
            yield commands.Configure(random_settings(random, hours))
    yield commands.EndDay()


def kind_of(reply, method):
    name = type(reply).__name__
    if isinstance(reply, ouch42.AiqCanceled):
        return name, method, reply.liquidity
    codes = (getattr(reply, field, "") for field in ("reason", "state", "liquidity", "event"))
    return name, "".join(codes)


@cache
def run_day(seed):
    """Check every step, and return the kinds of reply that the day saw."""
    random, venue, oracle = Random(seed), Venue(), Oracle()
    invariants, counts, kinds, now = Invariants(venue), Counter(), set(), START
    for step, command in enumerate(random_day(random, venue)):
        # Round steps, so that orders expire together and exactly on a command's time.
        now += random.choice((0, 0, 0, 0, 0, 125_000_000, 250_000_000))
        venue.run(now, command)
        oracle.run(now, command)
        said = {venue.ports[s.port_number].name: replies_in(s.data) for s in venue.drain().said}
        try:
            invariants.check(said)
            for port in oracle.port_names:
                oracle.check(port, said.get(port, []), after=counts[port])
        except AssertionError as error:
            error.add_note(f"seed {seed}, step {step}: {command}")
            raise
        sender = (
            oracle.port_names[command.port_number]
            if isinstance(command, commands.Traffic)
            else None
        )
        method = sender and oracle.model.rules.ports[sender].method
        for port, replies in said.items():
            counts[port] += len(replies)
            kinds.update(kind_of(reply, method) for reply in replies)
    return kinds


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_day_matches_the_model_to_its_end(seed):
    assert ("SystemEvent", "E") in run_day(seed)


def test_the_random_days_reach_every_kind_of_reply():
    codes = {
        "SystemEvent": "SE",
        "Accepted": "L",
        "Replaced": "LD",
        "Modified": [""],
        "Executed": "AJR",
        "Canceled": "UITSGZ",
        "Rejected": "SXZNLDRCO",
    }
    losers = {
        "decrement": "AJR",
        "cancel_oldest": "AJ",
        "cancel_newest": "R",
        "cancel_both": "AJR",
        "cancel_smallest": "AJR",
    }
    expected = {(name, code) for name in codes for code in codes[name]}
    expected |= {("AiqCanceled", method, flag) for method in losers for flag in losers[method]}
    assert set().union(*map(run_day, SEEDS)) == expected
