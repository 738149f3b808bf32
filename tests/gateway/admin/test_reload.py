import signal
import socket

import pytest

from gateway.client import ConnectionLost, LoginRejected
from protocol.ouch42 import Canceled, Executed, Rejected
from tests.support.environment import run_on
from tests.support.firms import FILINGS, place
from tests.support.wire import Wire, data, order, send_in_background


@pytest.fixture
def venue(ouchgate):
    return ouchgate.start(FILINGS)


def test_a_dry_run_shows_the_effect_and_sighup_applies_it(venue):
    one, two = venue.client("port1"), venue.client("port2")
    venue.config["ports"]["port2"]["group_id"] = "B1"
    venue.config["ports"]["port3"]["password"] = "hunter2"
    venue.write_config()
    shown = run_on(venue, "ctl reload --dry-run")
    assert 'ports.port2.group_id: "A1" -> "B1"\nports.port3.password: changed' in shown
    assert "incoming port1 starts trading with resting port2 (decrement -> trade)" in shown
    assert "incoming port2 stops trading with resting port3 (trade -> cancel_oldest)" in shown
    assert run_on(venue, "ctl status --json")["config_revision"] == 1

    venue.process.child.send_signal(signal.SIGHUP)
    venue.wait_for_log("reloaded", source="SIGHUP")
    place(two, "rest")
    place(one, "take", "B")
    two.expect(Executed)
    venue.client("port3").expect_nothing()  # with the new password
    assert "by SIGHUP: ports.port2.group_id" in run_on(venue, "audit actions")
    assert b"hunter2" not in next(venue.data_dir.glob("days/*/journal")).read_bytes()
    assert "hunter2" not in shown + str(venue.process.log)


def test_ports_and_symbols_come_and_go_and_two_ports_may_swap_numbers(venue):
    one, gone = venue.client("port1"), venue.client("other")
    place(one, "delisted", symbol="MSFT")
    place(gone, "orphan")
    ports, old_address = venue.config["ports"], venue.address("other")
    del ports["other"]
    ports["new"] = {"mpid": "IJKL"}
    ports["port2"]["listen"], ports["port3"]["listen"] = (
        ports["port3"]["listen"],
        ports["port2"]["listen"],
    )
    venue.config["venue"]["symbols"] = ["AAPL", "INTC"]
    venue.reload()

    gone.expect(Canceled, token="orphan", reason="S")
    assert "the port has been removed" in str(gone.expect_disconnect())
    with pytest.raises(ConnectionRefusedError):
        Wire(old_address)
    one.expect(Canceled, token="delisted", reason="S")
    one.enter("x", "B", 1, "1", symbol="MSFT")
    one.expect(Rejected, reason="S")
    assert place(venue.client("new"), "T", symbol="INTC").firm == "IJKL"
    venue.client("port2").expect_nothing()


def test_a_reload_that_fails_applies_nothing_and_says_why(venue):
    client, clean = venue.client("port1"), venue.config_path.read_text()
    wanted = clean.replace('"B1"', '"C1"')
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        added = '[ports.x]\nusername="X"\npassword="x"\nmpid="ABCD"\nlisten='
        for text, code, cause in [
            (wanted + "oops", 2, "not valid TOML"),
            (wanted.replace("group_id", "groupid", 1), 2, "did you mean group_id?"),
            (wanted + '[journal]\nsync="never"', 2, '"never": this needs a restart'),
            (wanted + added + str(squatter.getsockname()[1]), 1, "already in use"),
        ]:
            venue.config_path.write_text(text)
            assert cause in run_on(venue, "ctl reload", code=code)
    assert run_on(venue, "ctl ports --json")[2]["group_id"] == "B1"
    venue.wait_for_log("reload_refused", count=4)
    client.expect_nothing()


def test_reloads_under_load_lose_no_message(venue):
    wire, count = Wire.logged_in(venue, "other"), 20_000
    sender = send_in_background(wire, data(*(order(number) for number in range(count))))
    for number in range(count):
        if number % 1000 == 0:
            venue.config["ports"]["other"] |= {"group_id": str(number // 1000), "aiq": "off"}
            venue.config["ports"][f"p{number}"] = {"mpid": "WXYZ"}
            venue.reload()
        assert wire.message().token == str(number)
    sender.join()
    assert run_on(venue, "audit verify --json")["difference"] is None


def test_allowed_addresses_apply_to_logins_and_to_those_logged_in(venue):
    client = venue.client("port1")
    venue.config["ports"]["port1"]["allowed_addresses"] = ["127.0.0.2"]
    venue.config["ports"]["port2"]["allowed_addresses"] = ["127.0.0.0/30"]
    venue.reload()
    client.expect_disconnect()
    with pytest.raises((ConnectionLost, LoginRejected), match="is not among"):
        client.reconnect()
    venue.client("port2").expect_nothing()
