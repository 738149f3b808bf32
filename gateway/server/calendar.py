"""Nasdaq's holidays and early closes. They go into the journal, so that a later correction of the
`holidays` package cannot change a day that is stored."""

from datetime import timedelta

from gateway.config.settings import VenueSettings
from gateway.hours import EASTERN, local_time
from gateway.venue.record.commands import Calendar


def calendar_for(venue: VenueSettings, now: int) -> Calendar:
    if not venue.schedule:
        return Calendar()
    import holidays  # slow to import, and most venues do not need it

    first = local_time(now, EASTERN).date() - timedelta(days=7)
    last = first + timedelta(days=366)

    def dates(category: str) -> tuple[str, ...]:
        found = holidays.financial_holidays(
            "XNAS", years=range(first.year, last.year + 1), categories=category
        )
        return tuple(date.isoformat() for date in sorted(found) if first <= date <= last)

    return Calendar(dates("public"), dates("half_day"))
