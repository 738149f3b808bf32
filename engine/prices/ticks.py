"""Rounds prices. Below $1 every unit of $0.0001 is a tick."""

from engine.state.terms import DOLLAR, MAX_PRICE


def is_on_a_tick(price: int, tick: int) -> bool:
    return price < DOLLAR or not price % tick


def round_down(price: int, tick: int) -> int:
    return price if price < DOLLAR else price - price % tick


def round_up(price: int, tick: int) -> int:
    return price if price < DOLLAR else price + -price % tick


def nearest(hundredths: int, tick: int) -> int:
    """From hundredths of a unit. A half goes up."""
    step = tick if hundredths >= 100 * DOLLAR else 1
    return (hundredths + 50 * step) // (100 * step) * step


def within_limits(price: int, tick: int) -> int:
    return max(1, min(price, highest(tick)))


def highest(tick: int) -> int:
    return round_down(MAX_PRICE, tick)


def above(price: int, tick: int) -> int:
    return round_up(price + 1, tick)


def short_of(price: int, is_buy: bool, tick: int) -> int:
    """The nearest tick that does not reach `price`: below it for a buy, and above for a sell."""
    return round_down(price - 1, tick) if is_buy else above(price, tick)
