"""Replaces of a held order that the random days seldom reach, against the model."""

import pytest

from tests.model.days.kinds_day import KindsDay


@pytest.mark.parametrize("change", ["38=400|44=10", "38=100|44=10.01"])
@pytest.mark.parametrize(("route", "legs"), [("", 1), ("|76=MOPB", 1), ("|76=INET", 0)])
def test_a_held_order_is_routed_unless_its_replace_says_not(change, route, legs):
    day = KindsDay(time="09:00", schedule="nasdaq")
    day.quote(9.90, 10.00)
    day.send_on_fix("D", "A", "38=500|40=2|44=10|76=MOPB")
    day.send_on_fix("G", "B", f"41=A|40=2|{change}{route}")
    day.go_to("09:30")
    assert len(day.venue.away_market.legs_out()) == legs
