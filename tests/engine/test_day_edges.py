"""Corners of the day's rules that the seeded days seldom reach."""

import pytest
from msgspec.structs import replace

from engine.state.terms import SECOND
from gateway.admin.day_views import reopening_of
from gateway.venue.record import commands
from gateway.venue.record.batch import encode_batch
from gateway.venue.record.notes import LastDay, Switch
from protocol import itch50, ouch42
from tests.model.days.scripted import MARKET, Script, at, settings_with

SCHEDULED = settings_with(schedule="nasdaq")


def since_midnight(time):
    return at(time) - at("00:00")


def test_nothing_trades_when_the_bands_end_because_the_venue_has_closed():
    day = Script("15:59:50", settings_with(hours="09:30-16:00", protections=("luld",)))
    day.enter("above the band", "S", 111_000)
    day.buy_on_fix("held", "40=2|44=11.50")
    day.go_to("16:00", commands.EndDay())
    assert [m.reason for m in day.all_of("ouch", ouch42.Canceled)] == ["T"]


@pytest.mark.parametrize("command", [None, commands.SetSwitch(Switch("halt", "AAPL", False))])
def test_there_is_no_halt_cross_after_the_end_of_system_hours(command):
    day = Script("19:58", SCHEDULED)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.run(commands.Reopen("AAPL"))
    day.enter("buy", "B", 100_000)
    day.enter("sell", "S", 100_000)
    day.go_to("20:10", command)
    assert not day.all_of("ouch", ouch42.Executed)


def test_an_expiry_and_the_days_end_have_their_own_times_when_the_clock_jumps():
    day = Script("17:00", SCHEDULED)
    day.enter("timed", "B", 100_000, lifetime=60)
    day.enter("extended", "B", 100_000)
    day.go_to("21:00", commands.EndDay())
    times = [message.timestamp for message in day.heard["ouch"][-3:]]
    assert times == list(map(since_midnight, ("17:01", "20:00", "20:00")))


def test_a_late_day_order_at_the_market_gives_a_cross_no_price():
    day = Script("09:00", settings_with(closes={}, schedule="nasdaq"))
    day.enter("moo", "S", MARKET, cross_type="O")
    day.enter("loo", "S", 100_000, cross_type="O")
    day.go_to("09:29")
    day.buy_on_fix("late", "40=1|59=0")
    day.go_to("09:30")
    [fill] = day.all_of("ouch", ouch42.Executed)
    assert fill.price <= 100_000


@pytest.mark.parametrize(
    ("time", "closes"), [("15:00", {"AAPL": (90_000, 100_000)}), ("17:00", {})]
)
def test_only_a_trade_before_the_close_gives_the_closing_price(time, closes):
    day = Script("14:00", SCHEDULED)
    day.go_to(time)
    day.enter("buy", "B", 90_000)
    day.enter("sell", "S", 90_000)
    day.go_to("20:00", commands.EndDay())
    assert LastDay(closes, ()) in day.venue.lasting_notes()


def test_ouch_hears_the_start_of_day_if_the_schedule_goes_before_it():
    day = Script("03:00", SCHEDULED)
    assert not day.heard["ouch"]
    day.run(commands.Configure(settings_with()))
    assert day.heard["ouch"] == [ouch42.SystemEvent(since_midnight("03:00"), "S")]


def test_a_held_replacement_of_a_routed_order_has_its_own_reference_on_the_feed():
    ports = SCHEDULED.ports | {"ouch": replace(SCHEDULED.ports["ouch"], route="MOPP")}
    day = Script("09:00", replace(SCHEDULED, ports=ports))
    day.enter("routed", "B", 100_000)
    day.send(ouch42.ReplaceOrder("routed", "held", 100, 100_000, ouch42.MARKET_HOURS))
    day.go_to("09:30")
    [replaced] = day.all_of("ouch", ouch42.Replaced)
    assert day.all_of("feed", itch50.AddOrder)[-1].order_ref == replaced.order_ref


def test_a_sale_that_is_marked_short_later_takes_the_price_test_then():
    day = Script("10:00", settings_with(protections=("reg_sho",)))
    day.enter("buy", "B", 90_000)
    day.enter("fall", "S", 90_000)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.run(commands.Reopen("AAPL"))
    day.enter("bid", "B", 89_500)
    day.enter("long", "S", 89_000)
    day.send(ouch42.ModifyOrder("long", "T", 100))
    assert [update.price for update in day.all_of("ouch", ouch42.PriorityUpdate)] == [89_600]


def test_a_pause_that_ends_with_no_trade_moves_the_bands_to_the_quote_that_began_it():
    day = Script("10:00", settings_with(protections=("luld",)))
    day.enter("at the band", "B", 110_000)
    day.go_to("11:00")
    states = [action.state for action in day.all_of("feed", itch50.TradingAction)]
    assert states.count("P") == 1
    assert day.venue.state.securities["AAPL"].state.band_reference == 110_000


def test_a_reload_that_makes_today_a_holiday_ends_the_day():
    day = Script("10:00", SCHEDULED)
    day.enter("extended", "B", 100_000)
    holiday = settings_with(schedule="nasdaq", holidays=("2026-01-05",))
    day.venue.run(day.now, commands.Configure(holiday))  # the model has no holidays in mid-day
    assert day.venue.is_past_its_close(day.now)


def test_a_symbol_that_is_quoting_at_night_is_said_to_reopen_when_the_venue_does():
    day = Script("03:00", SCHEDULED)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.run(commands.Reopen("AAPL"))
    reopening = reopening_of(day.venue, day.venue.state.securities["AAPL"])
    assert reopening["at"] == day.venue.time_text(at("04:00"))


def test_a_fix_cancel_that_waits_for_its_cross_is_journalled_once():
    day, names = Script("15:49", SCHEDULED), [f"loc-{number}" for number in range(10, 50)]
    for name in names:
        day.buy_on_fix(name, "40=2|44=10|59=7")
    day.go_to("15:51")
    sizes = [len(encode_batch(day.cancel_on_fix(name))) for name in names]
    assert max(sizes) < sizes[0] + 10


def test_the_clock_cannot_jump_far_past_a_halt_cross_that_is_always_put_off():
    week = 7 * 24 * 3600 * SECOND
    day = Script("12:00", settings_with(clock_control=True))
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.run(commands.Reopen("AAPL"))
    day.enter("never filled", "B", MARKET, cross_type="H")
    with pytest.raises(commands.Refused, match="AAPL waits for a halt cross; resume it first"):
        day.run(commands.AdvanceClock(week + 1))
    day.run(commands.SetSwitch(Switch("halt", "AAPL", False)))
    day.run(commands.AdvanceClock(week + 1))
    assert day.venue.state.clock.ahead_by == week + 1


def test_the_clock_cannot_jump_far_where_a_pause_may_begin_on_the_way():
    day = Script("12:00", settings_with(clock_control=True, protections=("luld",)))
    with pytest.raises(commands.Refused, match="may pause on the way; move the clock by 7 days"):
        day.run(commands.AdvanceClock(8 * 24 * 3600 * SECOND))


def test_a_crossed_inside_gives_the_closing_cross_its_range():
    day = Script("15:51", SCHEDULED)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.run(commands.Reopen("AAPL"))
    day.enter("bid", "B", 121_000)
    day.enter("offer", "S", 120_000)
    day.go_to("16:01")
    fills = day.all_of("ouch", ouch42.Executed)
    assert [(fill.shares, fill.price) for fill in fills] == [(100, 120_500)] * 2


def test_a_reload_that_puts_the_close_off_carries_out_a_pending_cancel():
    day = Script("12:00", settings_with(schedule="nasdaq", early_closes=("2026-01-05",)))
    for token in "goes", "stays":
        day.enter(token, "B", 100_000, ouch42.MARKET_HOURS, cross_type="C")
    day.go_to("12:51")
    day.send(ouch42.CancelOrder("goes"))
    assert not day.all_of("ouch", ouch42.Canceled)
    day.run(commands.Configure(SCHEDULED))
    assert [reply.token for reply in day.all_of("ouch", ouch42.Canceled)] == ["goes"]


def test_an_invalid_replace_is_explained_by_its_own_terms():
    day = Script("09:00", SCHEDULED)
    day.enter("loo", "B", 100_000, ouch42.MARKET_HOURS, cross_type="O")
    day.send(ouch42.ReplaceOrder("loo", "next", 100, 100_000, ouch42.MARKET_HOURS, display="P"))
    [(_, _, words)] = day.venue.problems
    assert words.endswith("an order for a cross cannot be post-only or pegged, or have a MinQty")


def test_a_symbol_that_is_listed_after_the_close_has_no_closing_price():
    day = Script("16:30", replace(SCHEDULED, venue=replace(SCHEDULED.venue, symbols=("AAPL",))))
    day.run(commands.Configure(SCHEDULED))
    for side in "BS":
        day.enter(side, side, 200_000, symbol="MSFT")
    assert len(day.all_of("ouch", ouch42.Executed)) == 2
    day.go_to("20:00", commands.EndDay())
    assert LastDay({}, ()) in day.venue.lasting_notes()
