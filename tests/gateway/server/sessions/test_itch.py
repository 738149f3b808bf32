from protocol import itch50, ouch42
from tests.support.firms import FILINGS, place
from tests.support.wire import Wire

FEED = {"protocol": "itch50"}


def test_the_feed_shows_the_displayed_book_to_every_subscriber(ouchgate):
    venue = ouchgate.start(FILINGS | {"feed": FEED}, venue={"symbols": ["AAPL"]})
    feed, one, other = (
        venue.client("feed", sequence=1),
        venue.client("port1"),
        venue.client("other"),
    )
    assert [feed.receive().TYPE for _ in range(5)] == [b"S", b"R", b"H", b"S", b"S"]
    place(one, "hidden", "S", 10, "9.99", display="N")
    ref = place(one, "shown", "S", 500, display="A").order_ref
    feed.expect(itch50.AddAttributedOrder, order_ref=ref, shares=500, mpid="ABCD")
    place(other, "take", "B", 30)
    feed.expect(itch50.Trade, order_ref=0, shares=10, price="9.99", match=1)
    feed.expect(itch50.OrderExecuted, order_ref=ref, shares=20, match=2)
    one.enter("own", "B", 80, "10")
    feed.expect(itch50.OrderCancel, order_ref=ref, shares=80)
    one.send(
        ouch42.ModifyOrder("shown", "S", 600), ouch42.ReplaceOrder("shown", "new", 200, 100_100)
    )
    feed.expect(itch50.OrderDelete, order_ref=ref)
    ref = feed.expect(itch50.AddAttributedOrder, shares=500).order_ref
    feed.expect(itch50.OrderDelete, order_ref=ref)
    feed.expect(itch50.AddOrder, shares=100, price="10.01")
    venue.break_trade(2)
    feed.expect(itch50.BrokenTrade, match=2)
    venue.halt("AAPL")
    feed.expect(itch50.TradingAction, state="H")

    subscribers = [Wire.logged_in(venue, "feed", 1) for _ in range(3)]
    venue.config["ports"]["late"] = dict(FEED)
    venue.reload()
    late = venue.client("late", sequence=1)
    assert b"".join(late.receive().TYPE for _ in range(6)) == b"SRHSSA"
    venue.end_day()
    feed.expect_disconnect()
    assert "".join(message.event for message in feed.received[-3:]) == "MEC"
    for wire in subscribers:
        assert wire.read_to_end() == [b"S" + m.encode() for m in feed.received] + [b"Z"]
