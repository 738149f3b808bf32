"""For `--day`: the stages, the real seconds that each gets, and what a config must have."""

from dataclasses import dataclass
from itertools import pairwise

from engine.state.terms import MINUTE, SECOND
from engine.state.timetable import Timetable
from gateway.config.settings import Config
from gateway.errors import InputError
from gateway.hours import EASTERN
from gateway.venue.span import Span

_NIGHT = 8 * 60 * MINUTE


@dataclass(frozen=True)
class Stage:
    """From one phase or cut-off to the next."""

    begins_at: int
    ends_at: int
    seconds: float
    news: str  # what its beginning means
    cross: str  # the name of one that takes place as it begins

    @property
    def last_stretch(self) -> int:
        """Half of its seconds pass as it begins. The clock then jumps to here, for the rest."""
        return self.ends_at - round(self.seconds / 2 * SECOND)


def stages_of(span: Span, seconds: float) -> list[Stage]:
    day = Timetable(span.opens_at, span.market_opens_at, span.market_closes_at)
    opening, closing = day.opening, day.closing
    # When each begins, its share of the time, its news and its cross.
    rows = [
        (span.opens_at - _NIGHT, 2, "Closed: orders are rejected", ""),
        (span.opens_at, 12, "Pre-market: day orders wait for the opening cross", ""),
        (opening.changes, 10, "Too late to cancel on-open orders. The imbalance feed starts", ""),
        (opening.plain_orders, 10, "Too late for market-on-open. A limit-on-open is capped", ""),
        (opening.late_orders, 10, "Too late for limit-on-open. Imbalance-only is still taken", ""),
        (opening.at, 18, "Market hours", "Opening cross"),
        (closing.changes, 10, "Too late to cancel on-close orders. The imbalance feed starts", ""),
        (closing.plain_orders, 10, "Too late for market-on-close. A limit-on-close is capped", ""),
        (closing.late_orders, 10, "Too late for limit-on-close. Imbalance-only is still taken", ""),
        (closing.at, 8, "Post-market: day orders have expired", "Closing cross"),
    ]
    edges = list(pairwise([*(row[0] for row in rows), span.closes_at]))
    lengths = [(ends - begins) / SECOND for begins, ends in edges]
    given = _share_out(seconds, [row[1] for row in rows], lengths)
    return [Stage(*edges[at], given[at], *row[2:]) for at, row in enumerate(rows)]


def _share_out(seconds: float, shares: list[int], lengths: list[float]) -> list[float]:
    """The clock cannot run slow, so what a short stage cannot use goes to the others."""
    given, shares_left = [0.0] * len(shares), sum(shares)
    for at in sorted(range(len(shares)), key=lambda at: lengths[at] / shares[at]):
        given[at] = min(lengths[at], seconds * shares[at] / shares_left)
        seconds, shares_left = seconds - given[at], shares_left - shares[at]
    return given


def require_fit_for_a_day(config: Config) -> None:
    """The config is the user's once it is written, so we only say what to change."""
    venue = config.settings.venue
    needs = {
        'schedule = "nasdaq" in place of hours': venue.schedule,
        "clock_control = true": venue.clock_control,
        f'timezone = "{EASTERN}"': venue.timezone == EASTERN,
    }
    if missing := [need for need, is_met in needs.items() if not is_met]:
        raise InputError(
            f"--day needs {', and '.join(missing)}, under [venue] in {config.path}."
            " That was left as it is. Edit it, leave out --day, or name a new folder, which also"
            " gets the protections and previous closes"
        )
