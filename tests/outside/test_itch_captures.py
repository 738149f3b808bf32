"""Nasdaq's own feed, read by our client and our router, and by the `itchfeed` parser."""

from collections import Counter

from itch.parser import MessageParser

from gateway.client import UnknownMessage, connect
from gateway.router.quotes import QuoteBook
from protocol import itch50
from protocol.layout import codec_of
from tests.support.environment import outside_data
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


class OutsideBook:
    def __init__(self):
        self.orders = {}
        self.levels = {b"B": Counter(), b"S": Counter()}

    def apply(self, message):
        kind, ref = message.message_type, getattr(message, "order_reference_number", None)
        if kind in b"AF":
            self.change(ref, message.buy_sell_indicator, message.price, message.shares)
        elif kind in b"ECXDU":
            side, price, shares = self.orders[ref]
            gone = getattr(message, "executed_shares", getattr(message, "cancelled_shares", shares))
            self.change(ref, side, price, -gone)
            if kind == b"U":
                self.change(message.new_order_reference_number, side, message.price, message.shares)

    def change(self, ref, side, price, shares):
        self.orders[ref] = side, price, self.orders.get(ref, [0])[-1] + shares
        self.levels[side][price] += shares
        if not self.levels[side][price]:
            del self.levels[side][price]

    def best(self, side, choose):
        round_lots = [level for level in self.levels[side].items() if level[1] >= 100]
        return choose(round_lots, default=(0, 0))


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
