import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.venue.rates import LeakyBucket
from gateway.venue.record.commands import BeginDay, Traffic
from gateway.venue.venue import VenueCore
from protocol.ouch42 import EnterOrder
from tests.support.in_process import make_config

SECOND = 10**9


@given(st.integers(1, 12), st.lists(st.integers(0, 3) | st.integers(0, SECOND // 4), max_size=60))
def test_a_message_has_room_unless_its_time_would_end_over_a_second_ahead(rate, pauses):
    """Stored days have rejects that were decided just so, to the nanosecond."""
    bucket, now, busy_until = LeakyBucket(SECOND), 1_767_625_200 * SECOND, 0
    for pause in pauses:
        now += pause
        ends_at = max(busy_until, now) + SECOND // rate
        has_room = ends_at <= now + SECOND
        assert bucket.take(now, SECOND // rate) == has_room
        if has_room:
            busy_until = ends_at


@pytest.mark.parametrize(("pause", "is_taken"), [(333_333_331, False), (333_333_332, True)])
def test_a_port_rounds_each_messages_share_of_a_second_down(pause, is_taken):
    venue, now = VenueCore(), 1_767_625_200 * SECOND
    venue.run(now, BeginDay("1", make_config(ports={"a": {"max_messages_per_second": 3}}).settings))
    for token, at in zip("ABCD", [now, now, now, now + pause], strict=True):
        venue.run(at, Traffic(0, [EnterOrder(token, "B", 100, "AAPL", 10_000).encode()]))
    assert len(venue.open_orders()) == 3 + is_taken
