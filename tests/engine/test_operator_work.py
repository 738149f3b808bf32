"""The operator's work is in step with the orders that an action names."""

import pytest
from msgspec.structs import replace

from gateway.venue.record import commands
from gateway.venue.record.notes import Switch
from protocol import ouch42
from tests.model.days.scripted import Script, settings_with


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


def test_old_stamps_are_not_looked_for_on_a_port_that_has_had_none():
    day = Script("10:00", settings_with())
    bids = [ouch42.EnterOrder(str(n), "B", 100, "MSFT", 100_000).encode() for n in range(120)]
    day.run(commands.Traffic(0, bids))
    progress = day.venue.state.market.progress
    before = progress.count
    assert day.venue.run(day.now, commands.CancelOldStamps("ouch")) == 0
    assert progress.count - before < 10


def test_a_stamp_that_only_a_reduction_gave_can_become_an_old_one():
    def reload_with(group):
        ports = settings.ports | {"fix": replace(settings.ports["fix"], group_id=group)}
        day.run(commands.Configure(replace(settings, ports=ports)))

    day = Script("10:00", settings := settings_with())
    day.buy_on_fix("one", "40=2|44=10")
    reload_with("B")
    day.send_on_fix("G", "less", "41=one|21=1|38=50|40=2|44=10")
    reload_with("")
    assert day.venue.run(day.now, commands.CancelOldStamps("fix")) == 1
