"""Random sweeps, leg results and cancels, through the venue's state machine."""

import random
from collections import Counter
from pathlib import Path

import pytest
from msgspec.structs import replace

from gateway.config.load import parse_config
from gateway.venue.record import commands
from gateway.venue.record.notes import AwayCursor
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import VenueCore
from protocol import ouch42
from tests.support.in_process import PORT, nanoseconds
from tests.support.wire import split_packets

LOGIN = {"address": "127.0.0.1:1", "username": "U", "password": "pw"}  # never dialled
PLAIN, MOPP, MOPB, FEED = range(4)
NO_ANSWERS = [commands.AwayStatus(name, False, 0, []) for name in "AB"]


def settings(method="off", **routing):
    ports = {
        "plain": PORT,
        **{route: PORT | {"route": route, "aiq": method} for route in ("MOPP", "MOPB")},
        "feed": {"listen": 0, "protocol": "itch50", "username": "U", "password": "pw"},
    }
    away = {name: {"orders": LOGIN, "quotes": LOGIN} for name in "AB"}
    raw = {"venue": {"symbols": ["X"]}, "ports": ports, "away": away, "routing": routing}
    return parse_config(Path(), raw).settings


def state_of(venue):
    orders = {(o.ref, o.open, o.filled, o.route, o.level is None) for o in venue.open_orders()}
    legs = {(leg.number, leg.out, sweep.cancel_to) for sweep, leg in venue.away_market.legs_out()}
    return orders, legs, venue.state.market.last_ref


@pytest.mark.parametrize("method", ["off", "decrement", "cancel_oldest", "cancel_smallest"])
def test_fills_never_exceed_the_parent_and_an_undersized_mopb_changes_nothing(method):
    rng, venue, copy, seen = random.Random(method), VenueCore(), Restorer(VenueCore()), Counter()
    left, quotes = {}, {}

    def run(command):
        venue.run(nanoseconds("2026-01-05T10:00-05:00"), command)
        copy.read(batch := venue.drain())
        assert state_of(copy.venue) == state_of(venue)
        said = {s.port_number: split_packets(s.data)[0] for s in batch.said}
        replies = [ouch42.OUTBOUND.decode(p[1:]) for n in range(FEED) for p in said.get(n, [])]
        for reply in replies:
            if isinstance(reply, ouch42.Executed | ouch42.Canceled | ouch42.AiqCanceled):
                left[reply.token] -= reply.shares
                assert left[reply.token] >= 0
                seen[getattr(reply, "reason", None) or reply.liquidity] += 1
        return said, replies

    def price():
        return 100_000 + 100 * rng.randint(0, 4)

    for command in commands.BeginDay("1", settings(method)), *NO_ANSWERS:
        run(command)
    for number in range(1500):
        legs, choice = venue.away_market.legs_out(), rng.random()
        if legs and choice < 0.45:
            token = venue.away_market.token_of(rng.choice(legs)[1])
            filled, returned = rng.choice([0, 50, 100, 900]), rng.choice([0, 50, 900])
            report = commands.LegReport(token, filled, price(), returned)
            run(commands.LegReports(AwayCursor("A", "S", number, 0), [report, report]))
        elif choice < 0.55:
            name = rng.choice("AB")
            quotes[name] = (
                "X",
                price() - 300,
                rng.choice([0, 200]),
                price() + 300,
                rng.choice([0, 300]),
            )
            run(commands.AwayStatus(name, True, 0, [quotes[name]]))
        elif choice < 0.65:
            for victim in [sweep.order for sweep, _ in legs[:1]] or venue.open_orders()[:1]:
                cancel = ouch42.CancelOrder(victim.token.decode(), rng.choice([0, 100]))
                run(commands.Traffic(victim.account.number, [cancel.encode()]))
        else:
            port, shares, limit = rng.randrange(FEED), 50 * rng.randint(1, 12), price()
            order = ouch42.EnterOrder(str(number), rng.choice("BS"), shares, "X", limit)
            left[order.token], before = shares, state_of(venue)[:2]
            away_total = sum(
                bids * (bid >= limit) if order.side == "S" else offers * (offer <= limit)
                for _, bid, bids, offer, offers in quotes.values()
            )
            venue.reporter.new_legs.clear()
            said, replies = run(commands.Traffic(port, [order.encode()]))
            undersized = getattr(replies[-1], "reason", "") == "q"
            assert undersized or port != MOPB or shares >= away_total
            if undersized:
                assert (list(said), len(replies), replies[-1].shares) == ([MOPB], 2, shares)
                assert (state_of(venue)[:2], venue.reporter.new_legs) == (before, [])
        open_shares = {o.token.decode().strip(): o.open for o in venue.open_orders()}
        assert open_shares == {token: shares for token, shares in left.items() if shares}
    assert all(seen[kind] for kind in "qXIUD")


@pytest.mark.parametrize(("time", "reply"), [("03:59", b"J"), ("04:00", b"A"), ("20:00", b"J")])
def test_routing_hours_are_us_eastern(time, reply):
    venue, now = VenueCore(), nanoseconds(f"2026-07-06T{time}-04:00")
    for command in commands.BeginDay("1", settings()), *NO_ANSWERS:
        venue.run(now, command)
    venue.drain()
    venue.run(now, commands.Traffic(MOPP, [ouch42.EnterOrder("T", "B", 1, "X", 1).encode()]))
    assert venue.drain().said[0].data[3:4] == reply


def test_the_day_waits_for_its_legs_and_a_reload_meanwhile_does_not_put_off_its_end():
    hours = replace(settings(), venue=replace(settings().venue, hours="09:30-16:00"))
    venue, late = VenueCore(), nanoseconds("2026-01-05T16:01-05:00")
    for command in [
        commands.BeginDay("1", hours),
        *NO_ANSWERS,
        commands.AwayStatus("A", True, 0, [("X", 0, 0, 1, 100)]),
        commands.Traffic(MOPP, [ouch42.EnterOrder("T", "B", 1, "X", 1).encode()]),
    ]:
        venue.run(nanoseconds("2026-01-05T10:00-05:00"), command)
    venue.run(late, commands.Configure(replace(hours, away={})))
    assert not venue.is_past_its_close(late)
    venue.run(
        late, commands.SettleLeg(venue.away_market.token_of(venue.away_market.legs_out()[0][1]), 0)
    )
    assert venue.is_past_its_close(late)
