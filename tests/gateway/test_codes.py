"""Any port may have to report any order, so no protocol's table may lack a value."""

import pytest

from engine.state import terms
from gateway.audit.describe import CANCEL_REASONS
from gateway.venue.translators import codes
from gateway.venue.translators.fix import summary


@pytest.mark.parametrize(
    ("values", "table"),
    [
        (terms.Side, codes.SIDE_CODES),
        (terms.Side, summary.SIDE_CODES),
        (terms.Display, codes.DISPLAY_CODES),
        (terms.TimeInForce, codes.LIFETIME_CODES),
        (terms.Route, codes.ROUTES.values()),
        (terms.Liquidity, codes.LIQUIDITY_CODES),
        (terms.CancelReason, codes.CANCEL_CODES),
        (terms.CancelReason, CANCEL_REASONS),
        (terms.BreakReason, codes.BREAK_CODES),
    ],
)
def test_every_value_has_a_code(values, table):
    assert set(table) == set(values)
