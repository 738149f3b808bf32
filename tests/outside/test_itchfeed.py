"""An outside parser rebuilds our book: after the AAPL hour, and after a whole Nasdaq day."""

import random
from collections import Counter
from itertools import count

import pytest
from itch.parser import MessageParser

from protocol.prices import parse_dollars
from tests.outside.book import OutsideBook
from tests.support.day import TRADERS, nasdaq_day
from tests.support.environment import outside_data, run_on
from tests.support.wire import whole_day

LIFETIMES = ["day", "extended", "extended", "ioc"]


@pytest.mark.slow
def test_the_aapl_hour(ouchgate):
    [path] = outside_data("lobster/AAPL*.csv")
    venue = ouchgate.start({"a": {"mpid": "ABCD"}, "feed": {"protocol": "itch50"}})
    summary = run_on(venue, "replay --json", path)
    assert (summary["messages"], summary["shares_traded"]) == (89_243, 349_752)

    book, traded, parser = {}, 0, MessageParser()
    for body in whole_day(venue, "feed"):
        message = parser.get_message_type(body[1:])
        ref = getattr(message, "order_reference_number", None)
        if message.message_type == b"A":
            book[ref] = [message.buy_sell_indicator, message.price, message.shares]
        elif message.message_type == b"E":
            book[ref][2] -= message.executed_shares
            traded += message.executed_shares
        elif message.message_type == b"D":
            del book[ref]
    assert traded == 349_752
    assert {ref: order for ref, order in book.items() if order[2]} == {
        row["ref"]: [
            row["side"][0].upper().encode(),
            int(row["price"].replace(".", "")) * 100,
            row["open"],
        ]
        for row in run_on(venue, "ctl orders --json --limit 99999")["orders"]
    }


@pytest.mark.slow
def test_a_day_with_both_crosses_and_a_pause(ouchgate):
    ports = TRADERS | {"fix": {"mpid": "IJKL", "protocol": "fix44"}}  # whose orders follow a band
    feeds = {name: {"protocol": "itch50", "dialect": name} for name in ("standard", "nasdaq")}
    venue = ouchgate.start(ports | feeds, **nasdaq_day(protections=["luld"]))
    traders, chance, tokens = [venue.client(port) for port in ports], random.Random(17), count()

    def trade(cents, **cross):
        for _ in range(60):
            trader, token, side = chance.choice(traders), str(next(tokens)), chance.choice("BS")
            price = 100 * (cents + chance.randint(-6, 6) + (2 if side == "S" else -2))
            in_the_book = {"display": chance.choice("YYAN"), "tif": chance.choice(LIFETIMES)}
            terms = cross if cross and chance.random() < 0.4 else in_the_book
            trader.enter(token, side, 50 * chance.randint(1, 9), price, **terms)
            if chance.random() < 0.1:
                trader.cancel(token)
            venue.last_numbers()  # so that the ports' orders come in the same order each time

    def check():
        trades, book = venue.trades(), venue.book()
        for feed in feeds:
            outside, printed, crosses, states = read_feed(venue, feed)
            for side, name in (b"B", "bids"), (b"S", "offers"):
                shown = {parse_dollars(level["price"]): level["shares"] for level in book[name]}
                assert outside.levels[side] == +Counter(shown)
            assert printed == sum(trade["shares"] for trade in trades)
        assert book["bids"]
        assert book["offers"]
        return crosses, states

    trade(1000, cross="open")
    venue.advance_clock(to="market")
    trade(1000)
    check()
    for trader in traders:
        trader.enter("to the band", "B", 9000, "12.00", tif="extended")
    venue.advance_clock(15)
    for trader in traders[1:]:
        trader.cancel("to the band")
    traders[0].cancel("to the band", 300)
    trade(1095)
    check()
    venue.advance_clock(300)
    trade(1095, cross="close")
    venue.advance_clock(to="post_market")
    trade(1095)
    assert check() == (b"OHC", b"TPT")


def read_feed(venue, port):
    """AAPL's book, its printed volume, the crosses in which it traded, and its states."""
    book, printed, crosses, states, parser = OutsideBook(), 0, b"", b"", MessageParser()
    for body in whole_day(venue, port):
        message = parser.get_message_type(body[1:])
        book.apply(message)
        kind = message.message_type
        if kind == b"E" or (kind == b"C" and message.printable == b"Y"):
            printed += message.executed_shares
        elif kind in b"PQ":
            printed += message.shares
            crosses += message.cross_type if kind == b"Q" and message.shares else b""
        elif kind == b"H" and message.stock.strip() == b"AAPL":
            states += message.trading_state
    return book, printed, crosses, states
