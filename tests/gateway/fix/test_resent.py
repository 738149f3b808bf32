"""An earlier day's request is rejected when it is sent again, and today's is taken."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.day import verdict_of
from tests.support.fix_wire import FixWire

ORDER = "11=A|21=1|55=AAPL|54=1|38=100|40=2|44=10|"
PORTS = {"fix": {"protocol": "fix42", "mpid": "ABCD"}}
DAY = 86_400


def time(seconds=0, digits=6):
    moment = datetime.now(UTC) + timedelta(seconds=seconds)
    return f"{moment:%Y%m%d-%H:%M:%S.%f}000000"[: 18 + digits].rstrip(".")


def send(wire, kind, number, body, sent_at=None):
    wire.send(kind, number, body, sent_at or time())


def logged_on(venue):
    wire = FixWire(venue, "fix")
    assert wire.log_on()["35"] == "A"
    return wire


def asked_for_all(venue, number):
    """A client that has kept the last day's numbers."""
    wire = FixWire(venue, "fix")
    wire.log_on(number)
    wire.expect("35=2|7=1")
    send(wire, "4", 1, "43=Y|123=Y|36=2|")
    return wire


@pytest.mark.parametrize("dialect", ["standard", "nasdaq"])
def test_every_kind_of_request_is_rejected_and_uses_up_no_name(ouchgate, dialect):
    venue = ouchgate.start({"fix": PORTS["fix"] | {"dialect": dialect}})
    wire, old, now = logged_on(venue), time(-DAY), time()
    wire.send("D", 2, ORDER)
    wire.expect("150=0")
    new, change = ORDER.replace("11=A", "11=B"), ORDER.replace("11=A", "11=B|41=A")
    requests = [("D", new), ("G", change), ("F", change)]
    requests += [("PQ", "11=B|1=X|109=ABCD|22202=1|")] * (dialect == "nasdaq")
    marks = [f"43=Y|122={old}|", f"97=Y|122={old}|", f"97=Y|60={old}|", f"43=Y|122={now}|60={old}|"]
    stale = [(kind, mark + body) for kind, body in requests for mark in marks]
    for number, (kind, body) in enumerate(stale, 3):
        send(wire, kind, number, body, now)
        assert "before this trading day" in wire.expect(f"35=j|379=B|372={kind}")["58"]
    assert [order["token"] for order in venue.orders()] == ["A"]
    assert f"OrigSendingTime (122) is {old}" in venue.problems()[0]["problem"]
    wire.send("D", 3 + len(stale), new)
    wire.expect("11=B|150=0")


@pytest.mark.parametrize(
    ("clock_start", "digits"), [(None, 0), ("2001-01-08 10:00", 3), ("2090-01-09 10:00", 12)]
)
def test_a_day_that_ended_moments_ago(ouchgate, clock_start, digits):
    keys = {"clock_control": True} | ({"clock_start": clock_start} if clock_start else {})
    venue = ouchgate.start(PORTS, venue=keys)
    first_sent = time(digits=digits)
    venue.end_day()
    venue.advance_clock(3600)
    wire = asked_for_all(venue, 3)
    send(wire, "D", 2, f"43=Y|122={first_sent}|{ORDER}")
    wire.expect("35=j|379=A")
    assert not venue.orders()


@pytest.mark.parametrize(
    ("clock_start", "digits", "skew"),
    [(None, 0, 0), ("2090-01-09 10:00", 12, 0), (None, 3, -60), ("2001-01-08 10:00", 3, 60)],
)
def test_todays_lost_request_is_taken(ouchgate, clock_start, digits, skew):
    keys = {"clock_control": True} | ({"clock_start": clock_start} if clock_start else {})
    venue = ouchgate.start(PORTS, venue=keys)
    venue.end_day()
    wire, first_sent = logged_on(venue), time(skew, digits)
    venue.advance_clock(3600)
    send(wire, "0", 3, "", time(skew))
    wire.expect("35=2|7=2")
    send(wire, "D", 2, f"43=Y|122={first_sent}|{ORDER}", time(skew))
    wire.expect("11=A|150=0")
    venue.restart()
    assert verdict_of(venue) == "same"


def test_a_clock_that_is_ahead_does_not_make_a_request_todays(ouchgate):
    venue = ouchgate.start(PORTS)
    first_sent = time(55)
    venue.end_day()
    wire = asked_for_all(venue, 3)
    send(wire, "D", 2, f"43=Y|122={first_sent}|{ORDER}", time(60))
    wire.expect("35=j|379=A")


def test_a_possible_duplicate_must_say_when_it_was_first_sent(ouchgate):
    wire = logged_on(ouchgate.start(PORTS))
    send(wire, "D", 2, f"43=Y|{ORDER}")
    wire.expect("35=3|371=122|373=1")
    send(wire, "D", 3, f"43=Y|122=20200000-00:00:00|{ORDER}")
    wire.expect("35=3|371=122|373=6")
    send(wire, "D", 4, f"97=Y|{ORDER}60={time()}|")
    wire.expect("11=A|150=0")


def test_every_time_may_have_any_precision(ouchgate):
    wire = logged_on(ouchgate.start(PORTS))
    for number, digits in enumerate((0, 3, 6, 9, 12), 2):
        first, expiry = time(digits=9), time(DAY, digits)
        leap = "20901231-23:59:60.123456789012"[: 18 + digits].rstrip(".")
        order = ORDER.replace("11=A", f"11={number}")
        terms = f"43=Y|122={first}|{order}59=6|126={expiry}|60={leap}|"
        send(wire, "D", number, terms, time(digits=digits))
        wire.expect(f"150=0|126={expiry}")
