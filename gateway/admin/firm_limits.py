"""Each firm's use of its limits, for `ctl`, the status page and the metrics."""

from engine.state.firm import Firm
from gateway import limits
from gateway.text import Row
from gateway.venue.venue import VenueCore
from protocol.prices import format_dollars


def exposure_rows(venue: VenueCore) -> list[Row]:
    """For each firm that has a limit."""
    return [_row(firm) for _, firm in sorted(venue.state.firms.items()) if firm.is_limited]


def _row(firm: Firm) -> Row:
    return {
        "mpid": firm.mpid,
        "filled": format_dollars(firm.filled),
        "open": format_dollars(firm.open),
        "gross": format_dollars(firm.gross()),
        "max_gross_notional": format_dollars(firm.max_gross) if firm.max_gross else None,
        "used": firm.percent_used() if firm.max_gross else None,
        "near_limit": firm.percent_used() >= limits.NEAR_LIMIT_PERCENT,
        "restricted_symbols": sorted(firm.restricted),
        "max_duplicates": firm.max_duplicates or None,
    }
