"""The table of verbs, asked as a program in any language would: one line of JSON."""

import inspect
import json
from decimal import Decimal

import pytest
from typer.main import get_command

from gateway.admin.requests import VERBS
from gateway.cli import ctl
from ouchgate_shared import control
from pytest_ouchgate import ExpectationFailed, Harness, VenueError
from pytest_ouchgate.controls import Controls
from tests.support.environment import run_on

PORTS = {"one": {"mpid": "ABCD"}, "seed": {"mpid": "SEED"}}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("verbs")) as harness:
        yield harness.start(PORTS)


@pytest.fixture
def venue(shared):
    ask(shared, "reset")
    return shared


def ask(venue, verb, **arguments):
    return control.ask(venue.data_dir, json.dumps({"type": verb, **arguments}).encode(), 10)


def levels(venue):
    book = ask(venue, "book")
    return [[(row["shares"], row["price"]) for row in book[side]] for side in ("bids", "offers")]


def test_the_fixtures_methods_are_verbs_with_the_same_arguments():
    methods = {name for name in vars(Controls) if not name.startswith("_")}
    assert methods - set(VERBS) == {"aio", "data_dir", "last_numbers", "port_row", "request"}
    for name in methods & set(VERBS):
        _self, *arguments = inspect.signature(getattr(Controls, name)).parameters
        assert set(arguments) <= set(VERBS[name].__struct_fields__), name


def test_every_ctl_command_and_parameter_has_help():
    for command in get_command(ctl.app).commands.values():
        assert command.help, command.name
        assert all(parameter.help for parameter in command.params), command.name


def test_results_are_the_fixtures(venue):
    ask(venue, "seed", bids=[[100, "10.00"], [50, 99_900]], offers=[[30, "10.00"]])
    assert levels(venue) == [[(70, "10.00"), (50, "9.99")], []]
    for verb in "orders", "book", "trades":
        assert ask(venue, verb) == getattr(venue, verb)() != []
    assert ask(venue, "ports")[1]["state"] == "listening"  # nobody logged in to seed them


def test_a_quote_moves_through_the_old_one_without_trading(venue):
    for bid, offer in ("10.00", "10.01"), ("10.05", "10.06"), ("9.00", "9.01"):
        ask(venue, "quote", bids=[[100, bid]], offers=[[200, offer]])
        assert levels(venue) == [[(100, bid)], [(200, offer)]]
    ask(venue, "quote", offers=[])
    assert levels(venue) == [[(100, "9.00")], []]
    assert ask(venue, "trades") == []


@pytest.mark.parametrize(
    ("verb", "arguments", "words"),
    [
        ("hlat", {}, "did you mean halt"),
        ("halt", {}, "missing required field `symbol`"),
        ("orders", {"prot": "one"}, "unknown field `prot`"),
        ("seed", {"bids": [[1, "1"], [1, "1.00001"]]}, "at most four decimals"),
        ("seed", {"bids": [[1, "1"], [-1, "1"]]}, "out of range"),
        ("seed", {"bids": [[1, "1"]] * (control.MOST_LEVELS + 1)}, "length <= 5000"),
        ("quote", {"bids": [[1, "1"]], "offers": [[1, 2**64]]}, "too large"),
        ("advance_clock", {"seconds": -1}, "only forward"),
        ("advance_clock", {"to": "25:00"}, "such as 15:50"),
    ],
)
def test_a_wrong_request_is_named_and_does_nothing(venue, verb, arguments, words):
    with pytest.raises(VenueError, match=words):
        ask(venue, verb, **arguments)
    assert ask(venue, "orders") == []


def test_the_fixtures_prices_and_a_seed_that_is_rejected(venue):
    venue.seed(bids=iter([(1, Decimal("1.50"))]))
    with pytest.raises(TypeError, match="floats are not exact"):
        venue.seed(bids=[(1, 1.5)])
    with pytest.raises(ValueError, match="must be dollars"):
        venue.seed(bids=[(1, "cheap")])
    with pytest.raises(ExpectationFailed, match="cannot seed 0 at 2: rejected"):
        venue.seed(bids=[(0, "2"), (1, "3")])
    assert levels(venue) == [[(1, "1.50")], []]


def test_the_fixture_takes_any_integer_no_symbol_and_any_truth(venue):
    class Shares:  # as NumPy's integers are
        def __index__(self):
            return 7

    venue.seed(None, bids=[(Shares(), "1")])
    assert venue.book(None)["bids"][0]["shares"] == 7
    venue.halt("AAPL")
    venue.resume("AAPL", cross=1)
    assert venue.book()["trading"] == "quoting"


def test_the_fixture_sends_a_long_list_in_pieces(venue, monkeypatch):
    monkeypatch.setattr(control, "MOST_LEVELS", 2)
    venue.seed(bids=[(1, "1.00")] * 5, offers=[(1, "9.00")])
    assert levels(venue) == [[(5, "1.00")], [(1, "9.00")]]
    venue.quote(bids=[(1, "2.00")] * 3)
    assert levels(venue) == [[(3, "2.00")], [(1, "9.00")]]


def test_seeds_keep_to_their_ports_limits(ouchgate):
    venue = ouchgate.start({"seed": {"mpid": "SEED", "max_shares": 10}})
    with pytest.raises(ExpectationFailed, match="cannot seed 11 at 1: rejected"):
        venue.seed(bids=[(10, "1"), (11, "1")])
    assert levels(venue) == [[(10, "1.00")], []]


def test_a_venue_that_is_not_for_tests_keeps_its_day_and_its_ports(ouchgate):
    off = {"fault_injection": False, "clock_control": False}
    venue = ouchgate.start({"one": {"mpid": "ABCD"}}, venue=off)
    venue.client("one").enter("A", "B", 100, "10.00")
    for words in "seed --bids 1@1", "quote --bids 1@1", "reset", "messages":
        assert "needs a test venue" in run_on(venue, f"ctl {words}", code=1)
    assert len(venue.orders()) == len(ask(venue, "ports")) == 1
    venue.seed(bids=[(1, "1")])  # the fixture owns it, and has its own ways
    venue.reset()
    assert venue.orders() == []


def test_seeding_needs_its_port_to_speak_ouch42(ouchgate):
    with pytest.raises(VenueError, match=r"named seed to speak OUCH 4\.2"):
        ask(ouchgate.start({"seed": {"protocol": "itch50"}}), "seed", bids=[[1, "1"]])


@pytest.mark.slow
def test_ctl_has_a_tests_verbs(ouchgate):
    venue = ouchgate.start({"one": {"mpid": "ABCD"}})
    run_on(venue, "ctl seed --bids 100@10.00,50@9.99 --offers 10@11")
    assert levels(venue) == [[(100, "10.00"), (50, "9.99")], [(10, "11.00")]]
    run_on(venue, "ctl quote aapl --bids 5@9 --offers", "")
    assert levels(venue) == [[(5, "9.00")], []]
    assert "such as 100@10.00" in run_on(venue, "ctl seed --bids 100", code=2)
    assert "no login number 1" in run_on(venue, "ctl wait-for-login one --seconds 0", code=1)
    venue.client("one").enter("A", "S", 5, "9.00")
    for words in "wait-for-login one", "wait-for-quotes", "settle":
        said = run_on(venue, f"ctl {words}")
        assert "No leg was settled" in said if words == "settle" else said == "Done.\n"
    assert run_on(venue, "ctl settle --json") == venue.settle()
    assert "needs --filled" in run_on(venue, "ctl settle LEG", code=2)
    assert "needs LEG" in run_on(venue, "ctl settle --filled 0", code=2)
    assert "one heard Executed" in run_on(venue, "ctl messages one")
    run_on(venue, "ctl reset")
    assert run_on(venue, "ctl messages --json") == venue.trades() == []


@pytest.mark.slow
def test_seeds_are_stored_as_a_ports_own_messages(ouchgate):
    venue = ouchgate.start(PORTS)
    venue.seed(bids=[(100, "10.00")], offers=[(40, "10.00")])
    venue.restart()
    assert levels(venue) == [[(60, "10.00")], []]
    venue.client("seed", sequence=1).skip_to("Executed", shares=40)
    assert "gives the same" in run_on(venue, "audit verify")
