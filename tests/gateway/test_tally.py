import random
from collections import Counter

from engine.state.aiq import Method, Stamp
from engine.state.order import Account, Order, Security
from engine.state.terms import SECOND, Liquidity, Side
from gateway.venue.clock import Clock
from gateway.venue.tally import TRADES_KEPT, Tally

STAMP = Stamp(0, "ABCD", "", Method.OFF)
SECURITIES = [Security(number, f"S{number}") for number in range(1, 60)]


def order_to(side, security=SECURITIES[0]):
    return Order(Account(int(side)), side.name.encode(), STAMP, security, side, 100, 1)


def test_fills_pair_by_match_with_no_incoming_side_and_keep_their_tokens():
    tally, orders = Tally(Clock()), [order_to(Side.BUY), order_to(Side.SHORT)]
    for match, sides in enumerate([orders, orders[::-1]], 1):
        for order in sides:
            tally.executed(order, 10, 5, Liquidity.ADDED, match)
    orders[0].token = b"renamed"
    trades = tally.recent_trades.back_from(2)
    assert [(t.buy_token, t.sell_token, t.incoming) for t in trades] == [
        (b"BUY", b"SHORT", None)
    ] * 2
    assert (tally.trades, tally.shares) == (2, 20)


def test_a_long_day_stays_small_and_its_most_active_symbols_are_right():
    tally, dice, shares, prices = Tally(Clock()), random.Random(1), Counter(), []
    for match in range(1, 5001):
        tally.clock.now += 5 * SECOND
        security = dice.choice([SECURITIES[0], dice.choice(SECURITIES)])
        size, price = dice.randint(1, 10_000), dice.randint(1, 10_000)
        tally.executed(order_to(Side.BUY, security), size, price, Liquidity.REMOVED, match)
        shares[security] += size
        prices += [(tally.clock.now // SECOND, price)] * (security is SECURITIES[0])
        leaders = sorted((activity.shares for activity in tally.most_active), reverse=True)
        assert leaders == [count for _, count in shares.most_common(10)]
    kept = [trade.match for trade in tally.recent_trades.back_from(5000)]
    assert kept == list(range(5000, 5000 - TRADES_KEPT, -1))
    activity = tally.activity_of(SECURITIES[0])
    history = activity.history()
    assert 64 < len(history) < 130
    assert (history[0], history[-1], set(history) - set(prices)) == (prices[0], prices[-1], set())
    assert (activity.low, activity.high) == (min(p for _, p in prices), max(p for _, p in prices))
