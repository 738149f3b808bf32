"""Opening hours and wall-clock time, in the venue's time zone."""

import datetime
import re
from contextlib import suppress
from typing import Final
from zoneinfo import ZoneInfo

from engine.state.terms import NEVER, SECOND

EASTERN: Final = "America/New_York"
ALWAYS: Final = "always"
ROUND_THE_CLOCK: Final = "00:00-24:00"  # always open, with a new trading day at each midnight
_TIME: Final = re.compile(r"\s*(\d\d?)(:\d\d(?::\d\d)?)\s*")


def parse_time(text: str) -> datetime.time:
    """A time of day, as in a config's hours or where a test moves the clock to."""
    # ISO 8601 needs the hour's 0. It also has forms such as 15 and 15:50Z, which would mislead.
    if written := _TIME.fullmatch(text):
        with suppress(ValueError):
            return datetime.time.fromisoformat(written[1].zfill(2) + written[2])
    raise ValueError("must be a time such as 15:50 or 15:49:30")


def parse_hours(text: str) -> tuple[datetime.time, datetime.time]:
    parts = [part.strip() for part in re.split("[-\u2013]", text)]
    is_24 = [part in ("24:00", "24:00:00") for part in parts]
    try:
        opens, closes = (
            datetime.time() if is_midnight else parse_time(part)
            for part, is_midnight in zip(parts, is_24, strict=True)
        )
    except ValueError:
        raise ValueError('must be "always" or 24-hour times such as "09:30-16:00"') from None
    if opens == closes and is_24 != [False, True]:
        raise ValueError(f'must open and close at different times, or be "{ROUND_THE_CLOCK}"')
    return opens, closes


def next_opening(hours: str, timezone: str, now: int) -> tuple[int, int]:
    """When the first span of `hours` that ends after `now` opens and closes."""
    if hours == ALWAYS:
        return 0, NEVER
    opens, closes = parse_hours(hours)
    date = local_time(now, timezone).date()
    if instant_at(date, closes, timezone) <= now:
        date += datetime.timedelta(days=1)
    opening_date = date if opens < closes else date - datetime.timedelta(days=1)
    return instant_at(opening_date, opens, timezone), instant_at(date, closes, timezone)


def next_time_of_day(time: datetime.time, timezone: str, now: int) -> int:
    date = local_time(now, timezone).date()
    if instant_at(date, time, timezone) <= now:
        date += datetime.timedelta(days=1)
    return instant_at(date, time, timezone)


def last_midnight(timezone: str, now: int) -> int:
    return instant_at(local_time(now, timezone).date(), datetime.time(), timezone)


def instant_of(moment: str, timezone: str) -> int:
    parsed = datetime.datetime.fromisoformat(moment)
    return int(parsed.replace(tzinfo=parsed.tzinfo or ZoneInfo(timezone)).timestamp()) * SECOND


def instant_at(date: datetime.date, time: datetime.time, timezone: str) -> int:
    return int(datetime.datetime.combine(date, time, ZoneInfo(timezone)).timestamp()) * SECOND


def local_time(now: int, timezone: str) -> datetime.datetime:
    moment = datetime.datetime.fromtimestamp(now // SECOND, ZoneInfo(timezone))
    return moment.replace(microsecond=now % SECOND // 1000)
