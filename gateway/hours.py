"""Opening hours and wall-clock time, in the venue's time zone."""

import datetime
import re
from typing import Final
from zoneinfo import ZoneInfo

from engine.state.terms import NEVER, SECOND

EASTERN: Final = "America/New_York"
ALWAYS: Final = "always"
ROUND_THE_CLOCK: Final = "00:00-24:00"  # always open, with a new trading day at each midnight


def parse_hours(text: str) -> tuple[datetime.time, datetime.time]:
    try:
        parts = re.split("[-\u2013]", text)
        opens, closes = map(_time_of, parts)
    except ValueError:
        raise ValueError('must be "always" or 24-hour times such as "09:30-16:00"') from None
    if opens == closes and [part.strip()[:2] == "24" for part in parts] != [False, True]:
        raise ValueError(f'must open and close at different times, or be "{ROUND_THE_CLOCK}"')
    return opens, closes


def _time_of(text: str) -> datetime.time:
    match = re.fullmatch(r"\s*(\d\d?):(\d\d)(?::(\d\d))?\s*", text)
    if match is None:
        raise ValueError(text)
    if match[0].strip() in ("24:00", "24:00:00"):
        return datetime.time()
    return datetime.time(int(match[1]), int(match[2]), int(match[3] or 0))


def next_opening(hours: str, timezone: str, now: int) -> tuple[int, int]:
    """When the first span of `hours` that ends after `now` opens and closes."""
    if hours == ALWAYS:
        return 0, NEVER
    opens, closes = parse_hours(hours)
    zone = ZoneInfo(timezone)
    date = local_time(now, timezone).date()
    if _instant(date, closes, zone) <= now:
        date += datetime.timedelta(days=1)
    opening_date = date if opens < closes else date - datetime.timedelta(days=1)
    return _instant(opening_date, opens, zone), _instant(date, closes, zone)


def next_time_of_day(time: datetime.time, timezone: str, now: int) -> int:
    date, zone = local_time(now, timezone).date(), ZoneInfo(timezone)
    today = _instant(date, time, zone)
    return today if today > now else _instant(date + datetime.timedelta(days=1), time, zone)


def last_midnight(timezone: str, now: int) -> int:
    return _instant(local_time(now, timezone).date(), datetime.time(), ZoneInfo(timezone))


def instant_of(moment: str, timezone: str) -> int:
    parsed = datetime.datetime.fromisoformat(moment)
    return int(parsed.replace(tzinfo=parsed.tzinfo or ZoneInfo(timezone)).timestamp()) * SECOND


def instant_at(date: datetime.date, time: datetime.time, timezone: str) -> int:
    return _instant(date, time, ZoneInfo(timezone))


def _instant(date: datetime.date, time: datetime.time, zone: ZoneInfo) -> int:
    return int(datetime.datetime.combine(date, time, zone).timestamp()) * SECOND


def local_time(now: int, timezone: str) -> datetime.datetime:
    moment = datetime.datetime.fromtimestamp(now // SECOND, ZoneInfo(timezone))
    return moment.replace(microsecond=now % SECOND // 1000)
