"""Routing to a venue that is not ouchgate."""

from contextlib import ExitStack

import pytest

from gateway.admin import requests
from gateway.client import ClientError
from gateway.config.settings import AwayLogin
from gateway.initiator.soup import find_head
from gateway.router.link import AwayLink
from protocol import itch50, ouch42
from tests.support.firms import place
from tests.support.soup_mock import RARE_READINGS, READINGS, SoupMock

pytestmark = pytest.mark.slow

OFFER = [
    itch50.StockDirectory(1, 0, 0, "AAPL"),
    itch50.TradingAction(1, 0, 0, "AAPL", "T"),
    itch50.AddOrder(1, 0, 0, 1, "S", 200, "AAPL", 100_000),
]
DAY = [ouch42.SystemEvent(number, "S") for number in range(3)]


def fill(token, shares):
    return ouch42.Executed(0, token, shares, 100_000, "R", 7)


class Market:
    def __init__(self, ouchgate, orders, feed):
        self.orders, self.feed = orders, feed
        self.home = ouchgate.create({"a": {"mpid": "ABCD", "route": "MOPP"}, "b": {"mpid": "EFGH"}})
        self.home.config["away"] = {"X": {"orders": orders.login, "quotes": feed.login}}
        # The mocks' heartbeats come from this process, which a busy machine may hold up.
        self.home.config.setdefault("routing", {})["timeout_ms"] = 60_000
        self.home.start()
        self.client = self.home.client("a")

    def away_prices(self):
        self.home.ask(requests.AwaitFeed("X", "MOCK", len(self.feed.messages), self.home.timeout))
        return [quote["price"] for quote in self.home.ask(requests.ShowBook("AAPL", 1))["away"]]

    def sweep_and_fill(self, shares):
        """Returns the token of the leg, which is for 200 shares."""
        self.orders.answer = lambda raw: [
            fill(leg.token, shares) for leg in [ouch42.EnterOrder.decode(raw)] if leg.shares
        ]
        assert self.away_prices() == ["10.00"]
        place(self.client, "T", "B", 200, "10", time_in_force=0)
        self.client.expect(ouch42.Executed, shares=shares, liquidity="X")
        return ouch42.EnterOrder.decode(self.orders.heard[0]).token


@pytest.fixture
def start(ouchgate):
    def start(*reading):
        mocks = [stack.enter_context(SoupMock(*reading, messages=day)) for day in (DAY, OFFER)]
        return Market(ouchgate, *mocks)

    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize("reading", READINGS + RARE_READINGS[:4], ids="-".join)
def test_a_link_break_strands_no_leg(start, reading):
    market = start(*reading)
    token = market.sweep_and_fill(50)
    market.orders.answer = lambda raw: [fill(token, 150)]  # to the question after the break
    market.orders.cut()
    market.feed.cut()
    market.client.expect(ouch42.Executed, shares=150)
    market.client.expect_nothing()
    assert market.home.ask(requests.Status())["legs"] == []
    assert market.away_prices() == ["10.00"]


@pytest.mark.parametrize("reading", READINGS, ids="-".join)
def test_a_new_login_does_not_count_an_old_fill(start, reading):
    market = start(*reading)
    token = market.sweep_and_fill(50)
    market.home.config["away"]["X"]["orders"]["username"] = "OTHER"
    market.home.reload()
    market.home.wait_for_log("leg_needs_settling", leg=token)
    market.orders.publish(ouch42.BrokenTrade(0, token, 7, "E"))
    market.home.wait_for_log("away_trade_broken")
    market.client.expect_nothing()


@pytest.mark.parametrize(
    "stop",
    [itch50.OperationalHalt(1, 0, 0, "AAPL", "Q", "H"), itch50.SystemEvent(0, 0, 0, "E")],
    ids=["halted", "closed"],
)
def test_a_venue_that_has_stopped_gets_no_leg_and_protects_no_quote(start, stop):
    market = start()
    assert market.away_prices() == ["10.00"]
    market.feed.publish(stop)
    assert market.away_prices() == []
    place(market.client, "T", "B", 200, "10", time_in_force=0)
    market.client.expect(ouch42.Canceled, shares=200, reason="I")
    local = market.home.client("b")
    place(local, "through", "B", 100, "10.01")
    local.expect_nothing()
    assert market.orders.heard == []


def test_an_operational_halt_of_another_market_leaves_the_quote_protected(start):
    market = start()
    market.feed.publish(itch50.OperationalHalt(1, 0, 0, "AAPL", "X", "H"))
    assert market.away_prices() == ["10.00"]
    local = market.home.client("b")
    place(local, "through", "B", 100, "10.01")
    local.expect(ouch42.Canceled, reason="D")
    market.home.config["away"]["X"]["market_code"] = "X"
    market.home.reload()
    assert market.away_prices() == []


def test_a_scan_takes_a_venues_second_price_though_its_feed_lags(start):
    market = start()
    market.home.config["ports"]["a"]["route"] = "SCAN"
    market.home.reload()
    market.feed.publish(itch50.AddOrder(1, 0, 0, 2, "S", 100, "AAPL", 100_100))
    assert market.away_prices() == ["10.00"]  # and the feed never shows the fills
    market.home.seed(offers=[(100, "10.50")])
    market.orders.answer = lambda raw: [
        ouch42.Executed(0, leg.token, leg.shares, leg.price, "R", leg.price)
        for leg in [ouch42.EnterOrder.decode(raw)]
    ]
    place(market.client, "T", "B", 300, "10.50")
    assert [market.client.expect(ouch42.Executed).price for _ in "12"] == [100_000, 100_100]


def test_a_quote_that_is_refilled_at_its_price_is_a_new_one(start):
    market = start()
    assert market.away_prices() == ["10.00"]
    client = market.home.client("b")
    client.enter("T", "B", 100, "12.00", display="N", iso="Y")
    client.expect(ouch42.Accepted, price="12.00")
    refill = itch50.AddOrder(1, 0, 0, 2, "S", 200, "AAPL", 100_000)
    market.feed.publish(itch50.OrderExecuted(1, 0, 0, 1, 200, 1), refill)
    client.expect(ouch42.Canceled, reason="D")


def link_to(mock):
    return AwayLink(AwayLogin(address=mock.address, username="U"), "pw", 1.5, lambda: None)


async def continues(mock, sequence, last_message):
    link = link_to(mock)
    return await link.continues(*await find_head(link.connect), "MOCK", sequence, last_message)


@pytest.mark.parametrize("reading", READINGS, ids="-".join)
async def test_a_stream_is_known_by_its_last_message(reading):
    with SoupMock(*reading, messages=DAY) as mock:
        for sequence, last_message, same in [
            (1, b"", True),
            (3, DAY[1].encode(), True),
            (4, DAY[2].encode(), True),
            (4, b"", True),
            (4, b"another", False),
            (5, b"one more than it has", False),
            (6, b"two more than it has", False),
        ]:
            assert await continues(mock, sequence, last_message) is same


async def test_a_stream_is_known_though_its_head_was_found_one_short():
    """As when a "late" venue rejects the second login because it still holds the first."""
    with SoupMock(messages=DAY) as mock:
        assert await link_to(mock).continues("MOCK", 3, "MOCK", 4, DAY[2].encode())


async def test_a_replay_that_does_not_come_is_an_error_and_not_another_stream():
    with SoupMock(messages=DAY) as mock:
        mock.replays = False
        with pytest.raises(ClientError, match="does not replay message 3"):
            await continues(mock, 4, DAY[2].encode())
