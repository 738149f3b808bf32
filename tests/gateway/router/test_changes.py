"""An away venue breaks or corrects a routed fill."""

from unittest.mock import Mock

import pytest
import trio

from engine.state.terms import BreakReason
from gateway.admin import requests
from gateway.audit.away_changes import commands_for
from gateway.audit.describe import dollars
from gateway.errors import GatewayError
from gateway.journal.day import read_batches
from gateway.journal.store import day_folders
from gateway.router.changes import Changes
from gateway.tasks import background
from gateway.venue.record.notes import RoutedFill
from protocol import ouch42
from pytest_ouchgate import VenueError
from tests.gateway.journal.test_stored_day import opened
from tests.gateway.router.test_other_venues import DAY, OFFER, fill
from tests.support.environment import run_on
from tests.support.soup_mock import SoupMock

REPORT = "ExecutionReport"
PORTS = {
    name: {"mpid": "ABCD", "protocol": name, "route": "MOPP"}
    for name in ("ouch42", "ouch50", "fix42", "fix44")
} | {"copy": {"protocol": "fix44", "drop_copy": ["ABCD"]}}


@pytest.fixture
def home(ouchgate):
    """Each leg fills at once, as the away venue's match 7."""

    def answer(raw):
        leg = ouch42.EnterOrder.decode(raw)
        return [fill(leg.token, leg.shares)] if leg.shares else []

    with SoupMock(messages=DAY, answer=answer) as orders, SoupMock(messages=OFFER) as feed:
        home = ouchgate.start(
            PORTS,
            venue={"hours": "04:00-20:00", "clock_start": "2026-01-05 10:00"},
            away={"X": {"orders": orders.login, "quotes": feed.login}},
        )
        home.mock = orders
        yield home


def route(home, port):
    """Returns the leg's token."""
    home.client(port).enter("T", "B", 100, "10")
    while not home.trades(port):
        pass
    return ouch42.EnterOrder.decode(home.mock.heard[-1]).token


def correction(token):
    return ouch42.TradeCorrection(0, token, 90, 99_900, "R", 7, "N")


@pytest.mark.slow
def test_each_protocol_hears_of_a_correction_and_then_of_a_break(home):
    copy = home.client("copy")
    tokens = [route(home, port) for port in list(PORTS)[:4]]
    for token in tokens:
        home.mock.publish(correction(token), ouch42.BrokenTrade(0, token, 7, "C"))
    old, new, fix42, fix44 = map(home.client, list(PORTS)[:4])
    for client in old, new:
        client.expect("Accepted")
        client.expect("Executed")
    old.expect("TradeCorrection", token="T", shares=90, price=99_900, liquidity="X", match=1)
    old.expect("BrokenTrade", token="T", match=1, reason="C")
    new.expect("BrokenTrade", match=2, reason="X")
    new.expect("Executed", shares=90, price=99_900, liquidity="X", match=2)
    new.expect("BrokenTrade", match=2, reason="C")
    for client, match, tag, kinds in (
        (fix42, 3, "exec_trans_type", "21"),
        (fix44, 4, "exec_type", "GH"),
    ):
        for status in "02":
            client.expect(REPORT, ord_status=status)
        for kind in kinds:
            client.expect(REPORT, **{tag: kind}, exec_ref_id=f"{match}X", last_px="9.99")
    for _ in tokens:
        copy.expect(REPORT, exec_type="F")
    for match in range(1, 5):
        for kind in "GH":
            copy.expect(REPORT, exec_type=kind, exec_ref_id=f"{match}X", last_px="9.99")
    assert [(t["price"], t["broken"]) for t in home.trades()] == [("9.99", True)] * 4
    assert "away venue X broke trade 1 (consent)" in run_on(home, "audit actions")
    assert "X corrected trade 1 to 90 at $9.99" in run_on(home, "audit explain T --port ouch42")
    run_on(home, "audit verify")


@pytest.mark.slow
def test_a_break_is_passed_on_once_though_the_venue_is_killed(home):
    token, client = route(home, "ouch42"), home.client("ouch42")
    client.expect("Accepted")
    client.expect("Executed")
    home.kill()
    home.mock.publish(correction(token))
    home.start()
    home.wait_for_log("away_trade_corrected")  # it is stored, and its fill is being looked for
    home.restart()
    client.expect("TradeCorrection")
    home.restart()
    home.mock.publish(ouch42.BrokenTrade(0, token, 7, "E"))
    client.expect("BrokenTrade")


@pytest.mark.slow
def test_a_break_for_a_day_that_has_ended_is_a_problem(home):
    token = route(home, "ouch42")
    home.end_day()
    home.mock.publish(ouch42.BrokenTrade(0, token, 7, "E"))
    home.wait_for_log("problem", port="away.X")
    assert "not of this trading day" in run_on(home, "ctl problems --json")[0]["problem"]


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_stored_break_that_was_pending_is_passed_on(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "away-changes")
    [change], [day] = venue.away_market.pending_changes.values(), day_folders(tmp_path / "data")
    assert change in venue.lasting_notes()
    trade = commands_for([change], read_batches(day))[0]
    assert (trade.match, trade.reason) == (1, BreakReason.ERRONEOUS)
    venue.run(venue.state.clock.now, trade)
    assert ouch42.BrokenTrade.decode(venue.drain().said[0].data[3:]).token == "routed"
    assert not venue.away_market.pending_changes


@pytest.mark.slow
def test_a_correction_that_the_leg_could_not_have_had_is_a_problem(home):
    home.mock.answer = lambda raw: [
        ouch42.Executed(0, ouch42.EnterOrder.decode(raw).token, 50, 100_000, "R", match)
        for match in (7, 8)
    ]
    token, client = route(home, "ouch42"), home.client("ouch42")
    wild = {
        (51, 100_000): "room for only 50 shares",
        (2**32 - 1, 100_000): "room for only 50 shares",
        (50, 100_001): "to $10.00",
        (50, 0): "from $0.0001",
    }
    home.mock.publish(
        *(ouch42.TradeCorrection(0, token, *terms, "R", 7, "N") for terms in wild),
        ouch42.BrokenTrade(0, token, 8, "E"),  # which makes room
        correction(token),
    )
    for kind in "Accepted", "Executed", "Executed", "BrokenTrade":
        client.expect(kind)
    client.expect("TradeCorrection", shares=90)
    problems = [row["problem"] for row in run_on(home, "ctl problems --json")]
    for (shares, price), why in wild.items():
        assert any(f"{shares} at {dollars(price)}," in p and why in p for p in problems)
    assert run_on(home, "audit actions").count("corrected") == 1


@pytest.mark.slow
@pytest.mark.parametrize("by", ["the operator", "the clock", "a restart"])
def test_the_day_waits_for_breaks_that_are_pending(home, by):
    client, session = home.client("ouch42"), home.ask(requests.Status())["session"]
    for number in range(20):
        client.enter(f"T{number}", "B", 100, "10")
    home.settle()
    tokens = [ouch42.EnterOrder.decode(raw).token for raw in home.mock.heard]
    journal = day_folders(home.data_dir)[-1] / "journal"
    hidden = journal.rename(journal.with_name("hidden"))  # so that the search fails for now
    home.mock.publish(*(ouch42.BrokenTrade(0, token, 7, "E") for token in tokens))
    home.wait_for_log("away_trade_broken", leg=tokens[-1])
    with pytest.raises(VenueError, match="being passed on"):
        home.end_day()
    if by != "the operator":
        home.ask(requests.AdvanceClock(seconds=11 * 3600))
        assert home.ask(requests.Status())["session"] == session
    if by == "a restart":
        home.kill()
    hidden.rename(journal)
    if by == "a restart":
        home.start()
    if by != "the operator":
        home.wait_for_log("day_ended")
    else:
        while not all(trade["broken"] for trade in home.trades()):
            pass
        home.end_day()
    assert run_on(home, f"audit actions --day {session}").count("X broke trade") == 20


async def test_a_search_that_keeps_failing_lets_the_day_end(tmp_path, autojump_clock):
    venue, done = opened(tmp_path / "data", True, "away-changes"), trio.Event()

    async def submit(command):
        venue.run(venue.state.clock.now, command)
        done.set()

    async def search(day, changes):
        raise GatewayError("no memory")

    sequencer = Mock(venue=venue, submit=submit, barrier=trio.lowlevel.checkpoint)
    assert not venue.is_past_its_close(venue.state.closes_at)
    async with background() as nursery:
        nursery.start_soon(Changes(sequencer, search).run)
        await done.wait()
    assert venue.is_past_its_close(venue.state.closes_at)
    assert "could not be looked up: no memory" in venue.state.new_problems[0][2]


@pytest.mark.parametrize(("unnumbered", "match"), [({1}, 1), ({1, 2}, None)])
def test_a_fill_stored_without_its_away_number_is_found_if_no_other_fits(
    tmp_path, unnumbered, match
):
    venue = opened(tmp_path / "data", True, "away-changes")
    [change], [day] = venue.away_market.pending_changes.values(), day_folders(tmp_path / "data")
    batches = list(read_batches(day))
    for notes in (batch.notes for batch in batches):
        notes[:] = [n for n in notes if not (isinstance(n, RoutedFill) and n.match in unnumbered)]
    outcome = commands_for([change], batches)[0]
    assert outcome.match == match if match else "which of our matches 1, 2" in outcome.why
