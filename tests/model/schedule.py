"""The times of one Nasdaq day."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

SECOND = 10**9
MINUTE = 60 * SECOND
EASTERN = ZoneInfo("America/New_York")


def instant(date, text):
    return int(datetime.combine(date, time.fromisoformat(text), EASTERN).timestamp()) * SECOND


def date_of(now):
    return datetime.fromtimestamp(now // SECOND, EASTERN).date()


class Schedule:
    """The first trading day that ends after `now`. Times that differ by cross are by its letter."""

    def __init__(self, rules, calendar, now):
        date = date_of(now)
        while True:
            is_short = str(date) in rules.early_closes + calendar.early_closes
            is_off = date.weekday() > 4 or str(date) in rules.holidays + calendar.holidays
            self.ends = instant(date, "17:00" if is_short else "20:00")
            if self.ends > now and not is_off:
                break
            date += timedelta(days=1)

        def times(opening, closing):
            early_by = 180 * MINUTE if is_short else 0
            return {"O": instant(date, opening), "C": instant(date, closing) - early_by}

        self.begins = instant(date, "04:00")
        self.no_changes = times("09:25", "15:50")
        self.late = times("09:28", "15:55")
        self.only_io = times("09:29:30", "15:58")
        self.cross = times("09:30", "16:00")
        self.bands_double = self.cross["C"] - 25 * MINUTE
        self.imbalances = {
            cross: [
                *range(self.no_changes[cross], self.late[cross], 10 * SECOND),
                *range(self.late[cross], self.cross[cross], SECOND),
            ]
            for cross in "OC"
        }

    def phase(self, now):
        return "pre" if now < self.cross["O"] else "market" if now < self.cross["C"] else "post"

    def moments(self):
        by_cross = self.no_changes, self.late, self.only_io, self.cross
        cut_offs = [moment for times in by_cross for moment in times.values()]
        return sorted([self.begins, self.bands_double, self.ends, *cut_offs])

    def last_imbalance(self, cross, until):
        return next((moment for moment in reversed(self.imbalances[cross]) if moment <= until), 0)
