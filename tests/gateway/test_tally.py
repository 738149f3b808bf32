import random
from collections import Counter

from engine.state.aiq import Method, Stamp
from engine.state.order import Account, Order, Security
from engine.state.terms import SECOND, Cross, Liquidity, Side
from gateway.venue.clock import Clock
from gateway.venue.tally import FILLS_KEPT_A_PORT, TRADES_KEPT, Tally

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


def test_each_port_keeps_its_own_last_fills_however_busy_the_others_are():
    tally, dice, fills = Tally(Clock()), random.Random(2), {port: [] for port in range(4)}
    for match in range(1, 5001):
        ports = dice.choices(range(4), [1000, 1000, 10, 1], k=2)
        for port, side in zip(ports, (Side.BUY, Side.SELL), strict=True):
            order = Order(Account(port), b"%d" % match, STAMP, SECURITIES[0], side, 1, 1)
            tally.executed(order, 1, 5, Liquidity.ADDED, match)
        for port in set(ports):
            fills[port].append((match, b"%d" % match))
    for port, all_of_them in fills.items():
        events = tally.events_of(port)
        kept = sorted((trade.match, trade.buy_token) for trade in events.fills)
        assert (kept, events.fill_count) == (all_of_them[-FILLS_KEPT_A_PORT:], len(all_of_them))


def test_a_cross_adds_up_its_trades_and_another_at_that_price_is_apart():
    tally = Tally(Clock())
    flags = [Liquidity.OPENING_CROSS, Liquidity.OPENING_IMBALANCE, Liquidity.REMOVED]
    for match, flag in enumerate([*flags, Liquidity.HALT_CROSS, Liquidity.HALT_CROSS], 1):
        tally.clock.now = max(3, match)
        for side in Side.BUY, Side.SELL:
            tally.executed(order_to(side), match, 7, flag, match)
    assert tally.crosses == {
        1: ((Cross.OPENING, 3, 7, 3), (Cross.HALT, 4, 7, 4), (Cross.HALT, 5, 7, 5))
    }
