"""A port goes to another firm, or its login is withdrawn."""

import pytest
from msgspec import msgpack

from gateway.journal.ended import ENDED
from gateway.journal.records import RecordFile, read_records
from protocol import ouch42
from tests.support.certificates import Certificates
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.fix_wire import FixWire, now
from tests.support.wire import Wire, data, login_packet, order, packet, whole_day

OLD = {"mpid": "ABCD", "extra_mpids": ["WXYZ"], "username": "OLD", "password": "oldword"}
NEW = {"mpid": "IJKL", "extra_mpids": [], "username": "NEW", "password": "newword"}


def by_reload(venue, keys):
    venue.config["ports"]["a"] |= keys
    venue.reload()


def by_restart(venue, keys):
    venue.config["ports"]["a"] |= keys
    venue.restart()


def by_adding_it_back(venue, keys):
    port = venue.config["ports"].pop("a")
    venue.reload()
    venue.config["ports"]["a"] = port | keys
    venue.reload()


def by_adding_it_back_at_a_start(venue, keys):
    port = venue.config["ports"].pop("a")
    venue.reload()
    venue.config["ports"]["a"] = port
    by_restart(venue, keys)


def key_by_key(venue, keys):
    for key, value in keys.items():
        by_reload(venue, {key: value})
        assert venue.stop() == 0  # so that a snapshot has to remember the port's firms
        venue.start()


def with_a_hidden_order(ouchgate):
    venue = ouchgate.start({"a": dict(OLD), "other": {"mpid": "EFGH"}})
    wire = Wire.logged_in(venue, "a")
    wire.send(data(order("HIDDEN", display="N", firm="WXYZ")))
    assert isinstance(wire.message(), ouch42.Accepted)
    return venue, wire


@pytest.mark.parametrize(
    ("change", "keys"),
    [
        (by_reload, NEW),
        (by_restart, NEW),
        (by_adding_it_back, NEW),
        (by_reload, {"mpid": "IJKL"}),
        (by_reload, {"mpid": "WXYZ"}),
        (by_restart, {"extra_mpids": ["IJKL"]}),
        (by_restart, {"extra_mpids": [], "password": "newword"}),
        (by_adding_it_back, {"extra_mpids": [], "password": "newword"}),
        (by_adding_it_back_at_a_start, {"extra_mpids": [], "password": "newword"}),
        (key_by_key, {"extra_mpids": [], "username": "NEW"}),
        (key_by_key, {"extra_mpids": [], "password": "newword"}),
    ],
)
def test_the_next_firm_gets_no_message_token_or_order_of_the_last(ouchgate, change, keys):
    venue, old = with_a_hidden_order(ouchgate)
    change(venue, keys)
    old.read_to_end()
    assert venue.orders() == []
    assert [message[:2] for message in whole_day(venue, "a")] == [b"SS"]
    new = Wire.logged_in(venue, "a")
    new.send(data(ouch42.CancelOrder("HIDDEN", 0), order("HIDDEN", shares=7)))
    assert (accepted := new.message()).shares == 7, accepted


def test_the_old_firm_hears_its_cancels_and_has_its_messages_again_if_it_is_put_back(ouchgate):
    venue, old = with_a_hidden_order(ouchgate)
    venue.config["ports"]["a"] |= NEW
    venue.write_config()
    report = run_on(venue, "ctl reload --dry-run --json")
    assert (report["orders_canceled"], report["old_stamps"]) == (1, [])
    assert report["warnings"][0].startswith("ports.a becomes a new port")
    venue.reload()
    assert old.message().token == "HIDDEN"
    assert old.read_to_end() == [b"+the port's firms have changed"]
    for port, side in ("a", "S"), ("other", "B"):
        wire = Wire.logged_in(venue, port)
        wire.send(data(order("THEIRS", side)))
        wire.message()
    by_restart(venue, OLD)
    assert [message[:2] for message in whole_day(venue, "a")] == [b"SS", b"SA", b"SC"]
    assert run_on(venue, "audit verify --json")["verdict"] == "same"
    what_if = run_on(venue, "audit what-if -c gateway.toml --json")
    assert what_if["actual"]["trades"] == what_if["what_if"]["trades"] == 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"password": "newword"}, "the password has changed"),
        ({"username": "NEW"}, "the username has changed"),
        ({"username": "old", "password": "OLDWORD"}, ""),
        ({"extra_mpids": []}, ""),
        ({"mpid": "IJKL", "extra_mpids": ["ABCD", "WXYZ"]}, ""),
    ],
)
def test_the_same_firm_keeps_its_orders_and_a_withdrawn_login_ends(ouchgate, keys, cause):
    venue, wire = with_a_hidden_order(ouchgate)
    by_reload(venue, keys)
    if cause:
        assert wire.read_to_end() == [b"+" + cause.encode()]
        wire = Wire.logged_in(venue, "a")
    wire.send(data(ouch42.CancelOrder("HIDDEN", 0)))
    assert (wire.message().reason, len(venue.orders())) == ("U", 0)


def test_a_restart_keeps_a_port_that_a_reload_let_carry_on_and_logs_what_it_cancels(ouchgate):
    venue, _ = with_a_hidden_order(ouchgate)
    by_reload(venue, {"extra_mpids": []})
    by_restart(venue, {"max_shares": 500})
    assert len(venue.orders()) == 1
    by_restart(venue, NEW)
    assert venue.wait_for_log("config_changed")["orders_canceled"] == 1


def test_a_restart_may_drop_an_extra_mpid_that_no_order_has_had(ouchgate):
    venue = ouchgate.start({"a": OLD | {"extra_mpids": ["WXYZ", "IDLE"]}})
    wire = Wire.logged_in(venue, "a")
    wire.send(data(order("KEPT", firm="WXYZ")))
    assert isinstance(wire.message(), ouch42.Accepted)
    by_restart(venue, {"extra_mpids": ["WXYZ"]})
    assert len(venue.orders()) == 1
    by_restart(venue, {"extra_mpids": []})
    assert len(venue.orders()) == 0


@pytest.mark.parametrize("guard", ["", "password", "allowed_addresses", "tls_client_ca"])
def test_a_fix_port_with_no_password_knows_its_client_by_its_guard(ouchgate, tmp_path, guard):
    venue = ouchgate.start({"a": OLD | {"protocol": "fix42", "password": None}})
    wire = FixWire(venue, "a")
    wire.send("A", 1, "98=0|108=30|")
    wire.expect("35=A")
    wire.send("D", 2, f"11=HIDDEN|21=1|55=AAPL|54=1|60={now()}|38=100|40=2|44=10|109=WXYZ|")
    wire.expect("35=8|39=0")
    files = Certificates(tmp_path)
    keys = {
        "password": {"password": "newword"},
        "allowed_addresses": {"allowed_addresses": ["127.0.0.2"]},
        "tls_client_ca": {"tls_cert": files.venue, "tls_client_ca": files.ca},
    }
    by_reload(venue, {"extra_mpids": []})
    by_restart(venue, keys.get(guard, {}))
    assert len(venue.orders()) == (0 if guard else 1)


def test_the_last_firms_faults_are_gone(ouchgate):
    venue, _ = with_a_hidden_order(ouchgate)
    venue.fault("a", "reject", "halted")
    by_reload(venue, NEW)
    assert venue.request("status")["faults"] == []


def fetched(venue, session):
    wire = Wire(venue.address("a"))
    wire.send(login_packet(*venue.credentials("a"), session))
    return [packet[:2] for packet in wire.read_to_end()[1:-1]]


def test_each_firm_gets_only_its_own_part_of_an_ended_session(ouchgate):
    venue, wire = with_a_hidden_order(ouchgate)
    by_reload(venue, NEW | {"username": "OLD"})
    venue.end_day()
    assert fetched(venue, wire.session) == [b"SS", b"SS"]
    by_restart(venue, OLD)
    assert fetched(venue, wire.session) == [b"SS", b"SA", b"SC", b"SS"]
    by_reload(venue, {"extra_mpids": []})
    assert fetched(venue, wire.session) == []


def test_so_it_is_with_a_session_that_ended_before_its_firms_were_stored(ouchgate):
    venue, wire = with_a_hidden_order(ouchgate)
    venue.end_day()
    assert venue.stop() == 0
    path = venue.data_dir / "days" / wire.session / ENDED
    [contents] = [msgpack.decode(payload) for _, payload in read_records(path, ENDED)]
    for port in contents["ports"]:
        del port["firms"]
    file = RecordFile.create(path, ENDED)
    file.append(msgpack.encode(contents))
    file.close()
    venue.start()
    assert fetched(venue, wire.session) == [b"SS", b"SA", b"SC", b"SS"]
    by_reload(venue, {"mpid": "IJKL"})
    assert fetched(venue, wire.session) == []


def test_a_login_that_waits_for_the_port_does_not_outlast_its_password(ouchgate):
    venue, holder = with_a_hidden_order(ouchgate)
    waiting = Wire(venue.address("a"))
    waiting.send(login_packet("OLD", "oldword"))
    by_reload(venue, {"password": "newword"})
    holder.send(packet(b"O"))
    assert waiting.read()[:1] != b"A"


def test_a_fix_session_ends_when_its_port_gets_a_password(ouchgate):
    venue = ouchgate.start({"a": {"protocol": "fix42", "mpid": "ABCD", "password": None}})
    wire = FixWire(venue, "a")
    wire.send("A", 1, "98=0|108=30|")
    wire.expect("35=A")
    by_reload(venue, {"password": "newword"})
    wire.expect("35=5|58=the password has changed")


@pytest.mark.parametrize("key", ["mpid", "drop_copy"])
def test_a_fix_resend_has_nothing_of_the_last_firm(ouchgate, key):
    old, new = ("ABCD", "IJKL") if key == "mpid" else (["ABCD", "EFGH"], ["EFGH"])
    venue = ouchgate.start({"a": {"protocol": "fix42", key: old}, "b": {"mpid": "ABCD"}})
    wire = FixWire(venue, "a")
    wire.log_on()
    if key == "mpid":
        wire.send("D", 2, f"11=HIDDEN|21=1|55=AAPL|54=1|60={now()}|38=100|40=2|44=10|")
    else:
        place(venue.client("b"), "HIDDEN")
        venue.cancel("b", "HIDDEN")
    wire.expect("35=8|11=HIDDEN")
    by_reload(venue, {key: new})
    wire = FixWire(venue, "a")
    assert wire.log_on()["34"] == "1"
    wire.send("2", 2, "7=1|16=0|")
    wire.expect("35=4|36=2")
    wire.send("1", 3, "112=END|")
    wire.expect("35=0|112=END")
