"""A port that has used up its burst of rejects gets it back only with time."""

import pytest

from gateway import limits
from gateway.venue.rates import Throttle
from tests.support.wire import Wire, data, order, send_in_background

SECOND = 10**9


@pytest.mark.slow
def test_no_reload_gives_a_flooding_port_a_new_burst(ouchgate):
    ports = {"flood": {"mpid": "ABCD", "max_rejects_per_second": 1}, "b": {"mpid": "EFGH"}}
    venue = ouchgate.start(ports)
    wire = Wire.logged_in(venue, "flood")
    sender = send_in_background(wire, data(order("same")) * 2 * limits.REJECTS_IN_A_BURST)
    venue.wait_for_log("port_slowed", port="flood")
    for port, key in ("b", "max_shares"), ("flood", "max_rejects_per_second"):
        venue.config["ports"][port][key] = 2
        venue.reload()
    # A slowed port looks twice a second whether it is free, and a heartbeat takes a second.
    quiet = Wire.logged_in(venue, "b")
    assert quiet.read(heartbeats=True) == b"H"
    assert venue.port_row("flood")["received"] < limits.REJECTS_IN_A_BURST + 1000
    venue.kill()
    sender.join()


def test_what_is_owed_is_paid_at_the_new_rate_and_what_was_paid_stays_paid():
    throttle = Throttle()
    throttle.set_rate(10)
    throttle.count(0, limits.REJECTS_IN_A_BURST + 100, 0)
    assert throttle.seconds_to_wait(0) == 10
    throttle.set_rate(100)
    assert throttle.seconds_to_wait(0) == 1
    throttle.set_rate(1)
    throttle.count(SECOND, 7, 0)
    assert throttle.seconds_to_wait(SECOND) == 7
