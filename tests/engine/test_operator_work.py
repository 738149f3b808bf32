"""The operator's work is in step with the orders that an action names."""

import pytest
from msgspec.structs import replace

from gateway.venue.record import commands
from gateway.venue.record.notes import Switch
from protocol import ouch42
from tests.engine.scripted import Script, settings_with


def without_apple(settings):
    venue = replace(settings.venue, symbols=("MSFT",))
    return commands.Configure(replace(settings, venue=venue, symbols={}))


@pytest.mark.parametrize(
    "action",
    [
        lambda _: commands.SetSwitch(Switch("block", "EFGH", True)),
        lambda _: commands.CancelOrders(symbol="AAPL"),
        lambda _: commands.CancelOrders("fix", "AAPL"),
        without_apple,
    ],
)
def test_the_operator_cancels_a_few_orders_without_a_look_at_the_crowd(action):
    day, crowd = Script("10:00", settings_with()), 120
    day.buy_on_fix("one", "40=2|44=10")
    bids = [ouch42.EnterOrder(str(n), "B", 100, "MSFT", 100_000).encode() for n in range(crowd)]
    day.run(commands.Traffic(0, bids))
    day.run(action(day.venue.state.settings))
    assert day.checked.work < 10
    assert [order.security.symbol for order in day.venue.open_orders()] == ["MSFT"] * crowd
