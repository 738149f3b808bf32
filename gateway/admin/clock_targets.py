"""Where a test means the clock to go, when it names a time of day or a phase."""

from datetime import time

from engine.state.terms import SECOND
from gateway.admin.requests import PHASES, AdvanceClock
from gateway.config.settings import VenueSettings
from gateway.hours import EASTERN, last_midnight, next_time_of_day
from gateway.server.timekeeper import calendar_for
from gateway.venue.operator import require
from gateway.venue.record.commands import Calendar, Refused
from gateway.venue.span import next_span

_STARTS = dict(
    zip(PHASES, ("opens_at", "market_opens_at", "market_closes_at", "closes_at"), strict=True)
)


def step_for(request: AdvanceClock, venue: VenueSettings, now: int) -> int:
    step, target = round(request.seconds * SECOND), request.target()
    if isinstance(target, time):
        return step + _next_time(venue, target, now) - now
    return step if target is None else step + _next_start_of(venue, target, now) - now


def _next_time(venue: VenueSettings, wanted: time, now: int) -> int:
    """With a schedule, on a day that has trading."""
    target = next_time_of_day(wanted, venue.timezone, now)
    if venue.schedule:
        calendar = calendar_for(venue, now)
        while not _is_a_trading_day(venue, calendar, target):
            target = next_time_of_day(wanted, venue.timezone, target)
    return target


def _next_start_of(venue: VenueSettings, phase: str, now: int) -> int:
    if not venue.schedule:
        raise Refused('a venue has phases only with venue.schedule = "nasdaq"')
    require("phase", phase, _STARTS)
    calendar = calendar_for(venue, now)
    span = next_span(venue, calendar, now)
    if getattr(span, _STARTS[phase]) <= now:
        span = next_span(venue, calendar, span.closes_at)
    return int(getattr(span, _STARTS[phase]))


def _is_a_trading_day(venue: VenueSettings, calendar: Calendar, moment: int) -> bool:
    midnight = last_midnight(EASTERN, moment)
    return last_midnight(EASTERN, next_span(venue, calendar, midnight).opens_at) == midnight
