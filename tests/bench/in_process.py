"""The AAPL hour with no network: through our engine, and through liquibook. Messages a second."""

import time
from pathlib import Path

import liquibook
from flows import Cancel, aapl_hour

from engine.state.order import Order
from engine.state.terms import CancelReason, Side, TimeInForce
from gateway.config.load import parse_config
from gateway.venue.record.commands import BeginDay
from gateway.venue.translators.translator import Translator
from gateway.venue.venue import VenueCore

SHARES_TRADED = 349_752


def engine_rate():
    """Each event is produced as the journal stores it, but not as a wire message."""
    port = {"listen": 0, "username": "U", "password": "pw", "mpid": "ABCD"}
    config = parse_config(Path(), {"venue": {"symbols": ["AAPL"]}, "ports": {"a": port}})
    venue = VenueCore()
    venue.run(1, BeginDay("1", config.settings))
    account, stamp = venue.ports[0].account, venue.ports[0].own_stamp()
    venue.translators[0] = Translator(venue.translators[0].entry, [])  # it encodes nothing
    engine, security, orders = venue.engine, venue.state.securities["AAPL"], account.orders
    flow = [
        (b"%-14d" % item.number, None)
        if isinstance(item, Cancel)
        else (
            b"%-14d" % item.number,
            (Side(not item.buy), item.shares, item.price, TimeInForce(not item.ioc)),
        )
        for item in aapl_hour()
    ]
    by_the_user = CancelReason.USER
    batches = [flow[start : start + 1000] for start in range(0, len(flow), 1000)]
    started = time.perf_counter()
    for batch in batches:
        for token, terms in batch:
            if terms is not None:
                side, shares, price, lifetime = terms
                engine.enter(Order(account, token, stamp, security, side, shares, price, lifetime))
            elif (order := orders.get(token)) is not None:
                engine.cancel(order, by_the_user)
        facts = venue.state.facts.drain()
    seconds = time.perf_counter() - started
    assert (venue.reporter.tally.shares, bool(facts)) == (SHARES_TRADED, True)
    return len(flow) / seconds


class Fills(liquibook.OrderListener):
    shares = 0

    def on_fill(self, order, matched_order, shares, price):
        self.shares += shares

    def ignore(self, *_):
        pass

    on_accept = on_reject = on_cancel = on_cancel_reject = on_replace = on_replace_reject = ignore


def liquibook_rate():
    book, listener, orders, flow = liquibook.DepthOrderBook(), Fills(), {}, aapl_hour()
    book.set_order_listener(listener)
    started = time.perf_counter()
    for item in flow:
        if type(item) is Cancel:
            book.cancel(orders[item.number])
            continue
        number, buy, shares, _, price, ioc = item
        order = orders[number] = liquibook.SimpleOrder(buy, price, shares)
        book.add(order)
        if ioc:
            book.cancel(order)
    seconds = time.perf_counter() - started
    assert listener.shares == SHARES_TRADED
    return len(flow) / seconds
