from hypothesis import given
from hypothesis import strategies as st

from gateway.venue.rates import LeakyBucket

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
