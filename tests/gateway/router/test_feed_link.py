from contextlib import suppress
from functools import partial

import pytest
import trio

from gateway.config.settings import AwayLogin
from gateway.router.feed import FeedLink
from gateway.router.quotes import QuoteBook
from protocol import itch50
from protocol.errors import ProtocolError
from tests.support.soup_mock import SoupMock
from tests.support.wire import packet

LISTING = [itch50.StockDirectory(1, 0, 0, "AAPL"), itch50.TradingAction(1, 0, 0, "AAPL", "T")]


def test_quotes_follow_every_message_that_moves_them():
    book = QuoteBook()
    for message, quote in [
        (LISTING[0], (0, 0, 0, 0)),
        (itch50.AddOrder(1, 0, 0, 1, "B", 60, "AAPL", 9), (0, 0, 0, 0)),
        (itch50.AddAttributedOrder(1, 0, 0, 2, "B", 70, "AAPL", 9, "ABCD"), (0, 0, 0, 0)),
        (LISTING[1], (9, 130, 0, 0)),
        (itch50.OrderReplace(1, 0, 0, 1, 3, 500, 8), (8, 500, 0, 0)),
        (itch50.OrderExecutedWithPrice(1, 0, 0, 3, 100, 1, "Y", 7), (8, 400, 0, 0)),
        (itch50.OrderCancel(1, 0, 0, 3, 100), (8, 300, 0, 0)),
        (itch50.AddOrder(1, 0, 0, 4, "S", 100, "AAPL", 11), (8, 300, 11, 100)),
        (itch50.OrderDelete(1, 0, 0, 3), (0, 0, 11, 100)),
        (itch50.TradingAction(1, 0, 0, "AAPL", "H"), (0, 0, 0, 0)),
    ]:
        book.apply(message.encode())
        assert book.quote("AAPL")[1:] == quote
    book.apply(b"Ia type that we do not know")
    with pytest.raises(ProtocolError):
        book.apply(b"Ashort")


def test_there_is_no_quote_during_an_operational_halt_or_after_the_close():
    def halt(market, action, symbol="AAPL"):
        return itch50.OperationalHalt(1, 0, 0, symbol, market, action)

    def event(code):
        return itch50.SystemEvent(0, 0, 0, code)

    book, shown = QuoteBook(), 9
    for message in [*LISTING, itch50.AddOrder(1, 0, 0, 1, "B", 100, "AAPL", 9)]:
        book.apply(message.encode())
    for message, bid in [
        (halt("Q", "H", "MSFT"), 9),
        (halt("X", "H"), 9),
        (halt("Q", "H"), 0),
        (LISTING[1], 0),
        (halt("X", "T"), 0),
        (halt("Q", "T"), 9),
        (itch50.TradingAction(1, 0, 0, "AAPL", "H"), 0),
        (halt("Q", "T"), 0),
        (LISTING[1], 9),
        (event("M"), 9),
        (event("E"), 0),
        (LISTING[1], 0),
        (event("S"), 9),
        (event("C"), 0),
    ]:
        book.changed.clear()
        book.apply(message.encode())
        assert book.quote("AAPL")[1] == bid
        assert bid == shown or "AAPL" in book.changed
        shown = bid


def test_a_quote_counts_though_the_directory_comes_late_or_never():
    book = QuoteBook()
    for message in LISTING[1], itch50.AddOrder(1, 0, 0, 1, "B", 100, "AAPL", 9):
        book.apply(message.encode())
    assert book.quote("AAPL")[1] == 9
    book.apply(itch50.StockDirectory(1, 0, 0, "AAPL", round_lot=200).encode())
    assert book.quote("AAPL")[1] == 0


def test_the_next_quote_is_the_nearest_worse_price_with_a_round_lot():
    book = QuoteBook()
    levels = [("B", 100, 9), ("B", 99, 8), ("B", 300, 7), ("B", 100, 6)]
    levels += [("S", 100, 14), ("S", 100, 11), ("S", 99, 12), ("S", 200, 13)]
    orders = [itch50.AddOrder(1, 0, 0, p, side, n, "AAPL", p) for side, n, p in levels]
    for message in LISTING + orders:
        book.apply(message.encode())
    assert [book.next_quote("AAPL", False, price) for price in (9, 6)] == [(7, 300), None]
    assert [book.next_quote("AAPL", True, price) for price in (11, 14)] == [(13, 200), None]
    book.apply(itch50.TradingAction(1, 0, 0, "AAPL", "H").encode())
    assert book.next_quote("AAPL", True, 11) is None


async def test_a_newest_message_that_is_sent_again_is_no_measure_of_lag(nursery):
    async def read_up_to(count):
        while link.sequence <= count:
            assert await troubles.receive() in (None, "behind, and catching up")

    with SoupMock("newest", messages=LISTING[:1]) as mock:
        report, troubles = trio.open_memory_channel(100)
        login = AwayLogin(address=mock.address, username="U")
        link = FeedLink(login, "pw", 3, lambda: report.send_nowait(link.trouble))
        nursery.start_soon(link.run)
        await read_up_to(1)
        mock.publish(itch50.SystemEvent(0, 0, 40 * 60 * 10**9, "Q"))
        await read_up_to(2)
        assert link.trouble is None


async def test_a_feed_that_falls_behind_is_dropped_and_caught_up(nursery, mock_clock):
    async def feed(stream):
        wanted = int((await stream.receive_some())[-20:])
        first = min(wanted or len(sent) + 1, len(sent) + 1)
        await stream.send_all(packet(b"A", b"S".rjust(10) + b"%20d" % first))
        await stream.send_all(b"".join(sent[first - 1 :]))
        live.append(stream)
        with suppress(trio.BrokenResourceError):
            async for data in stream:
                if packet(b"O") in data:
                    break

    async def publish(seconds):
        sent.append(packet(b"S", itch50.SystemEvent(0, 0, seconds * 10**9, "S").encode()))
        await live[-1].send_all(sent[-1])
        return await troubles.receive()

    sent, live = [packet(b"S", message.encode()) for message in LISTING], []
    [listener] = await nursery.start(partial(trio.serve_tcp, feed, 0, host="127.0.0.1"))
    login = AwayLogin(address=f"127.0.0.1:{listener.socket.getsockname()[1]}", username="U")
    report, troubles = trio.open_memory_channel(100)
    link = FeedLink(login, "pw", 3, lambda: report.send_nowait(link.trouble))
    nursery.start_soon(link.run)
    assert [await troubles.receive() for _ in "12"] == ["behind, and catching up", None]
    for _ in range(2):
        assert await publish(100) is None
        mock_clock.jump(2)
    assert await publish(100) == "behind by 4.0 seconds"
    mock_clock.jump(1)
    assert [await troubles.receive() for _ in "12"] == ["behind, and catching up", None]
    assert link.sequence == 6
