"""Expecting some of a feed's messages, and not all."""

import pytest

from gateway.testing import ExpectationFailed
from tests.support.day import FEED, TRADERS, nasdaq_day


@pytest.mark.slow
def test_only_what_may_be_skipped_is_skipped(ouchgate):
    venue = ouchgate.start(TRADERS | FEED, **nasdaq_day())
    feed = venue.client("feed")
    feed.ignored.add("NetOrderImbalance")
    venue.advance_clock(to="15:50")
    feed.skip_to("CrossTrade", symbol="MSFT")
    feed.expect("NetOrderImbalance", symbol="MSFT", direction="O")
    venue.advance_clock(10)
    feed.expect_nothing()
    venue.seed(bids=[(100, "9.50"), (100, "9.60")])
    with pytest.raises(ExpectationFailed, match="got AddOrder"):
        feed.expect("OrderDelete")
    with pytest.raises(ExpectationFailed, match="received more"):
        feed.expect_nothing()
    assert 96_000 in [getattr(message, "price", 0) for message in feed.skip_all()]

    venue.seed(bids=[(100, "9.70")])
    venue.advance_clock(to="closed")
    with pytest.raises(ExpectationFailed, match=r"(?s)no such message.*passed +AddOrder.*\$9\.70"):
        feed.skip_to("AddOrder", price="9.80")
