"""Nasdaq's own feed, read by our client and our router, and by the `itchfeed` parser."""

import pytest
from itch.parser import MessageParser

from gateway.client import UnknownMessage, connect
from gateway.router.quotes import QuoteBook
from protocol import itch50
from protocol.layout import codec_of
from protocol.prices import format_dollars
from tests.outside.book import OutsideBook
from tests.support.day import FEED, TRADERS, nasdaq_day, on_the_feed
from tests.support.environment import outside_data
from tests.support.firms import place
from tests.support.soup_mock import SoupMock


def blocks(data):
    at = 0
    while at < len(data):
        end = at + 2 + int.from_bytes(data[at : at + 2])
        yield data[at + 2 : end]
        at = end


def mold_messages(capture):
    at = 24
    while at < len(capture):
        end = at + 16 + int.from_bytes(capture[at + 8 : at + 12], "little")
        ip = capture[capture.index(b"\x08\x00\x45", at + 16) + 2 : end]
        mold = ip[28 : int.from_bytes(ip[2:4])]
        messages = list(blocks(mold[20:]))
        assert len(messages) == int.from_bytes(mold[18:20])
        yield from messages
        at = end


async def test_the_client_decodes_every_capture_and_encodes_it_again_byte_for_byte():
    paths = outside_data("itch50-captures/*.pcap")
    sent = [raw for path in paths for raw in mold_messages(path.read_bytes())]
    with SoupMock(messages=map(UnknownMessage, sent)) as mock:
        async with connect(mock.address, "U", "pw", protocol="itch50") as client:
            await client.log_out()
            received = [message async for message in client]
    assert [message.encode() for message in received] == sent
    assert [type(message) for message in received] == [itch50.OUTBOUND.by_type[m[:1]] for m in sent]
    assert (len(sent), bytes(sorted({raw[0] for raw in sent}))) == (117, b"ACDEFHIJLPQSUXY")
    assert ("LTRY", 38_200, 40_100, 31_200) in [
        (message.symbol, message.reference_price, message.upper_price, message.lower_price)
        for message in received
        if isinstance(message, itch50.LuldAuctionCollar)
    ]


def test_the_rarer_types_have_the_fields_that_the_outside_parser_reads():
    parser = MessageParser()
    for kind in b"QIYhJVWKLNO":
        size = codec_of(itch50.OUTBOUND.by_type[bytes([kind])]).fast.size
        raw = bytes([kind, *range(65, 64 + size)])  # no two bytes alike
        ours = list(vars(itch50.OUTBOUND.decode(raw)).values())[3:]
        theirs = vars(parser.get_message_type(raw)).values()
        assert {value.encode() if isinstance(value, str) else value for value in ours} <= {*theirs}


@pytest.mark.slow
def test_a_venue_that_is_driven_to_nasdaqs_pauses_sends_the_same_collars(ouchgate):
    [path] = outside_data("itch50-captures/*LULDAuctionCollar.pcap")
    real = list(map(itch50.OUTBOUND.decode, mold_messages(path.read_bytes())))
    closes, sides = {}, {}
    for collar in [collar for collar in real if not collar.extensions]:
        # The reference is the band that was hit, and the collar further from it is the other band.
        hit = collar.reference_price
        other = max(collar.lower_price, collar.upper_price, key=lambda price: abs(price - hit))
        closes[collar.symbol] = {"previous_close": format_dollars((hit + other) // 2)}
        sides[collar.symbol] = "B" if hit > other else "S"
    tables = nasdaq_day("2023-08-22 09:40", ["luld"], symbols=list(closes)) | {"symbols": closes}
    venue = ouchgate.start(TRADERS | FEED, **tables)
    trader = venue.client("buyer")
    for symbol, side in sides.items():  # each is repriced to its band
        place(trader, symbol, side, price="1000" if side == "B" else "0.01", symbol=symbol)
    venue.advance_clock(15)
    for symbol in sides:
        trader.cancel(symbol)
    for symbol in [collar.symbol for collar in real if collar.extensions]:
        trader.enter(f"left {symbol}", sides[symbol], 100, "market", symbol=symbol, cross="halt")
    venue.advance_clock(300)

    def terms(collars):
        return sorted(list(vars(collar).values())[3:] for collar in collars)

    assert terms(on_the_feed(venue, itch50.LuldAuctionCollar)) == terms(real)
    assert len(real) == 5


def test_the_routers_book_equals_the_outside_parsers():
    [path] = outside_data("itch50-aapl/*.bin")
    ours, theirs, parser, quotes = QuoteBook(), OutsideBook(), MessageParser(), []
    for raw in blocks(path.read_bytes()):
        ours.apply(raw)
        theirs.apply(parser.get_message_type(raw))
        quotes.append(ours.quote("AAPL"))
        assert quotes[-1] == ("AAPL", *theirs.best(b"B", max), *theirs.best(b"S", min))
        stock = ours._stocks["AAPL"]
        assert (stock.bids, stock.offers) == (theirs.levels[b"B"], theirs.levels[b"S"])
    assert (len(quotes), quotes[-1]) == (10_000, ("AAPL", 3_201_100, 101, 3_203_000, 100))
