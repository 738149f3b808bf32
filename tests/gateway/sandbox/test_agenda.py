import pytest

from gateway.config.settings import VenueSettings
from gateway.tools.sandbox.agenda import stages_of
from gateway.venue.record.commands import Calendar
from gateway.venue.span import next_span
from tests.support.in_process import nanoseconds


@pytest.mark.parametrize("early_closes", [(), ("2026-01-05",)])
@pytest.mark.parametrize("minutes", [0.01, 5, 60, 960])
def test_the_stages_fill_the_time_and_none_needs_a_slow_clock(minutes, early_closes):
    venue = VenueSettings(symbols=("AAPL",), schedule="nasdaq", early_closes=early_closes)
    span = next_span(venue, Calendar(), nanoseconds("2026-01-03T12:00-05:00"))
    stages = stages_of(span, 60 * minutes)
    assert sum(stage.seconds for stage in stages) == pytest.approx(60 * minutes)
    assert all(0 < stage.seconds <= (stage.ends_at - stage.begins_at) / 1e9 for stage in stages)
    crosses = [stage.begins_at for stage in stages if stage.cross]
    assert crosses == [span.market_opens_at, span.market_closes_at]
