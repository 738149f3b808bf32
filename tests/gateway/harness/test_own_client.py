"""`pytest_ouchgate`'s venue, with clients that it knows nothing of."""

import asyncio
import random
import socket

import pytest

from gateway.testing import ExpectationFailed
from protocol.prices import parse_dollars
from protocol.soup.packets import LoginRequest, frame
from pytest_ouchgate import Harness, VenueError
from pytest_ouchgate.seeding import to_price
from tests.support.wire import data, order, packet

PORTS = {"one": {"mpid": "ABCD"}, "two": {"mpid": "EFGH"}}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("shared")) as harness:
        yield harness.start(PORTS)


@pytest.fixture
def venue(shared):
    shared.reset()
    shared.process.timeout = shared.timeout
    return shared


def login(venue, port="one", password=None):
    username, right = venue.credentials(port)
    return frame(LoginRequest(username, password or right, "", "1").encode())


def connect(venue, port="one", password=None):
    sock = socket.create_connection(venue.endpoint(port), 10)
    sock.sendall(login(venue, port, password))
    return sock


def tokens(venue):
    return [row["token"] for row in venue.orders("one")]


def sees_no_login(venue, **options):
    venue.process.timeout = 0.01
    with pytest.raises(ExpectationFailed) as caught:
        venue.wait_for_login("one", **options)
    venue.process.timeout = venue.timeout
    return str(caught.value)


def test_what_a_client_did(venue):
    venue.seed(offers=[(60, "10.00"), (100, "10.05")])
    with connect(venue) as sock:
        sock.sendall(data(order("A")) + data(order("B")) + data(order("A")))
        [trade] = venue.trades("one")
        assert (trade["buy_token"], trade["shares"], trade["sell_mpid"]) == ("A", 60, "SEED")
        assert venue.trades("two") == venue.trades(symbol="MSFT") == []
        assert [(row["price"], row["shares"]) for row in venue.book()["bids"]] == [("10.00", 140)]
        assert [row["kind"] for row in venue.problems("one")] == ["ignored"]
        venue.cancel("one", "A")
        assert tokens(venue) == ["B"]


def test_mistakes_in_a_test_are_named(venue):
    with pytest.raises(VenueError, match="did you mean one"):
        venue.trades("onr")
    with pytest.raises(ValueError, match="did you mean one"):
        venue.wait_for_login("onr")
    with pytest.raises(ExpectationFailed, match="cannot seed 1 at 1: rejected with reason 'S'"):
        venue.seed("TSLA", bids=[(1, "1")])
    with pytest.raises(AttributeError, match=r"gateway\.testing"):
        venue.client("one")


def test_an_order_that_nagles_algorithm_holds_back_is_waited_for(venue):
    with connect(venue) as sock:
        for number in range(5):
            sock.sendall(packet(b"R"))  # it gets no reply, so its acknowledgement is late
            sock.sendall(data(order(number)))
            assert len(tokens(venue)) == number + 1


def test_a_login_counts_until_the_test_ends_its_connection(venue):
    with connect(venue, password="wrong"):
        assert "password" in sees_no_login(venue)
    with connect(venue) as sock:
        venue.wait_for_login("one")
        venue.wait_for_login("one")
        venue.fault("one", "cut")
        venue.fault("one", "clear")
        venue.wait_for_login("one")
        venue.fault("one", "cut")
        sock.sendall(data(order("A")))
        sees_no_login(venue)
    with connect(venue):
        venue.wait_for_login("one")
        venue.kick("one")
    sees_no_login(venue)
    venue.wait_for_login("one", count=2)
    assert "no login number 3" in sees_no_login(venue, count=3)


def test_a_login_that_is_ended_as_soon_as_it_is_answered_does_not_count(venue):
    for end in lambda: venue.kick("one"), venue.end_day:
        with connect(venue) as sock:
            assert sock.recv(3)[2:] == b"A"
            end()
            sees_no_login(venue)


def test_a_client_on_the_tests_own_asyncio_loop(venue):
    async def client():
        reader, writer = await asyncio.open_connection(*venue.endpoint("one"))
        writer.write(login(venue) + data(order("A")))
        await reader.read()
        writer.close()

    async def test():
        task = asyncio.create_task(client())
        assert "await venue.aio" in sees_no_login(venue)
        await venue.aio.wait_for_login("one")
        assert [row["token"] for row in await venue.aio.orders()] == ["A"]
        await venue.aio.kick("one")
        await task

    asyncio.run(test())


async def test_the_awaitable_calls_work_under_trio_too(venue):
    assert (await venue.aio.book("MSFT"))["symbol"] == "MSFT"


def test_a_reset_leaves_nothing_of_the_last_test(venue):
    server = venue.process
    for _ in range(2):
        assert venue.orders() == venue.trades() == venue.problems() == []
        sees_no_login(venue)
        venue.seed(offers=[(60, "10.00")])
        with connect(venue) as sock:
            sock.sendall(data(order("A")) * 2)
            assert tokens(venue) == ["A"]
            assert [row["count"] for row in venue.problems()] == [1]
            venue.halt("AAPL")
            venue.fault("one", "reject", "halted")
            venue.fault("one", "delay", 60_000)
            venue.reset()
    assert venue.process is server
    assert not venue.request("Status")["faults"]


@pytest.mark.parametrize("fault", [("delay", 60_000), ("silence", 60)])
def test_a_client_that_gave_up_on_its_reply_holds_nothing_up(venue, fault):
    venue.fault("one", *fault)
    with connect(venue) as sock:
        sock.sendall(data(order("A")) + packet(b"O"))
        assert tokens(venue) == ["A"]
    venue.reset()
    with connect(venue) as sock:
        assert sock.recv(3)[2:] == b"A"


@pytest.mark.slow
def test_trades_outlast_a_restart_and_a_moved_clock_does_not_outlast_a_reset(venue):
    venue.seed(bids=[(100, "10.00")], offers=[(40, "10.00"), (50, "10.00")])
    venue.break_trade()
    before = venue.trades()
    assert [(row["shares"], row["broken"]) for row in before] == [(40, False), (50, True)]
    venue.restart()
    assert venue.trades() == before
    venue.advance_clock(100 * 86_400)
    moved, address = venue.request("Status")["time"], venue.address("one")
    venue.reset()
    assert venue.request("Status")["time"][:10] < moved[:10]
    assert (venue.orders(), venue.address("one")) == ([], address)


def test_a_price_is_read_as_the_venue_reads_it():
    def outcome(read, text):
        try:
            return read(text)
        except ValueError:
            return None

    rng = random.Random(1)
    for _ in range(3000):
        text = "".join(rng.choices("0001259..$ -e٣", k=rng.randrange(9)))
        assert outcome(to_price, text) == outcome(parse_dollars, text), text


@pytest.mark.slow
def test_a_symbols_file_takes_the_place_of_the_default_symbols(tmp_path):
    (tmp_path / "symbols.txt").write_text("TSLA\n")
    with Harness(tmp_path) as harness:
        venue = harness.start(PORTS, venue={"symbols_file": str(tmp_path / "symbols.txt")})
        venue.seed("TSLA", bids=[(100, "10.00")])
        assert [row["symbol"] for row in venue.orders()] == ["TSLA"]
        with pytest.raises(VenueError, match="no symbol 'AAPL'"):
            venue.book("AAPL")
        with pytest.raises(ValueError, match="name the symbol"):
            venue.book()
