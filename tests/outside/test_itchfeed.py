"""The AAPL hour: `replay` trades the known total, and an outside parser rebuilds our book."""

import pytest
from itch.parser import MessageParser

from tests.support.environment import outside_data, run_on
from tests.support.wire import whole_day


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
