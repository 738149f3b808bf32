"""`ctl sequence`, for a client whose numbers are wrong."""

import pytest

from tests.support.environment import run_on
from tests.support.fix_wire import FixWire


@pytest.fixture(params=["standard", "nasdaq"])
def venue(ouchgate, request):
    fix = {"protocol": "fix42", "mpid": "ABCD", "dialect": request.param}
    return ouchgate.start({"fix": fix, "ouch": {"mpid": "ABCD"}})


def numbers(venue):
    shown = run_on(venue, "ctl sequence fix --json")
    return shown["incoming"], shown["outgoing"]


def test_a_client_that_has_lost_its_numbers_gets_in_again_even_after_a_crash(venue):
    first = FixWire(venue, "fix")
    first.log_on()
    first.send("0", 2)
    assert "a client is logged in" in run_on(venue, "ctl sequence fix --incoming 1", code=1)
    first.send("5", 3)
    first.expect("35=5")
    assert "MsgSeqNum too low" in FixWire(venue, "fix").log_on(1)["58"]
    assert numbers(venue) == (4, 4)

    done = run_on(venue, "ctl sequence fix --incoming 1 --reason", "they lost their store")
    assert "fix next expects 1, and next sends 4" in done
    venue.kill()
    venue.start()
    again = FixWire(venue, "fix")
    assert (again.log_on(1)["34"], numbers(venue)) == ("4", (2, 5))
    [action] = run_on(venue, "audit actions --json")
    assert action["action"] == "had port fix expect MsgSeqNum 1"
    assert run_on(venue, "audit verify --json")["verdict"] == "same"


def test_a_client_that_is_ahead_is_asked_for_nothing_and_a_closing_one_undoes_nothing(venue):
    old = FixWire(venue, "fix")
    old.log_on()
    venue.kick("fix")
    old.expect("35=5")
    run_on(venue, "ctl sequence fix --incoming 500")
    old.sock.close()
    client = FixWire(venue, "fix")
    client.log_on(500)
    client.send("1", 501, "112=HERE|")
    client.expect("35=0|112=HERE")


def test_only_a_fix_port_has_such_numbers(venue):
    assert "ouch is not a FIX port" in run_on(venue, "ctl sequence ouch", code=1)
    assert "did you mean fix" in run_on(venue, "ctl sequence fxi --incoming 2", code=1)
    for number in 0, 10**9:
        run_on(venue, f"ctl sequence fix --incoming {number}", code=2)
    assert numbers(venue) == (1, 1)
