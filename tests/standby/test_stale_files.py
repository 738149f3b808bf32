"""What a new leader takes from its own config file, and what it must not."""

import dataclasses
import shutil
import socket
import ssl

import pytest
import trio
import trustme
from msgspec.structs import replace

from gateway.admin import requests
from gateway.cluster.bucket import Bucket
from gateway.cluster.jetstream import JetStream
from gateway.cluster.passwords import Passwords
from protocol import ouch42
from tests.support.firms import place
from tests.support.http import CONTROLLED, Control, control_of
from tests.support.nodes import (
    PORTS,
    STREAM_READ,
    get,
    gets_in,
    hand_over,
    logged,
    stand_by,
    standby_of,
    status_of,
    wait_until,
)
from tests.support.wire import login_packet


def list_tsla_and_remove_b(leader):
    leader.config["venue"]["symbols"].append("TSLA")
    del leader.config["ports"]["b"]
    leader.reload()
    place(leader.client("a"), "acknowledged", symbol="TSLA")
    leader.client("a").drop()


def assert_inherits(node):
    node.wait_for_log("ready")
    assert [row["port"] for row in node.ask(requests.ListPorts())] == ["a"]
    assert status_of(node)["open_orders"] == 1
    assert "venue.symbols: removed TSLA" in node.wait_for_log("config_file_not_applied")["changes"]


def test_a_standby_that_is_catching_up_when_the_leader_dies_inherits(ouchgate, nats):
    leader, link = ouchgate.start(PORTS, journal=nats.journal(lease_ms=1000)), nats.link()
    list_tsla_and_remove_b(leader)
    link.hold_back(STREAM_READ)
    standby = ouchgate.create(PORTS, journal=nats.journal(nats=link.urls, lease_ms=1000))
    standby.launch()
    assert link.holding.wait(30)
    leader.kill()
    link.let_through()
    assert_inherits(standby)

    for end in standby.kill, standby.stop:  # nor does a restart make its file any newer
        end()
        standby.start()
        assert_inherits(standby)


def test_status_says_that_a_stale_file_differs_before_and_after_a_takeover(ouchgate, nats):
    leader, standby = ouchgate.start(PORTS, journal=nats.journal()), standby_of(ouchgate, nats)

    def changes():
        return standby.ask(requests.Status(reads_the_files=True))["config_changes"]

    standby.wait_for_log("config_file_agrees")
    assert changes() == []
    list_tsla_and_remove_b(leader)
    standby.wait_for_log("config_file_differs")
    assert "venue.symbols: removed TSLA" in changes()
    leader.stop()
    standby.wait_for_log("ready")
    assert "venue.symbols: removed TSLA" in changes()


def test_a_stale_node_that_starts_first_after_a_clean_stop_inherits(ouchgate, nats):
    leader, standby = ouchgate.start(PORTS, journal=nats.journal()), standby_of(ouchgate, nats)
    standby.wait_for_log("config_file_agrees")
    standby.stop()
    list_tsla_and_remove_b(leader)
    leader.stop()
    standby.start()
    assert_inherits(standby)

    standby.stop()
    shutil.rmtree(standby.data_dir)
    standby.start()
    assert_inherits(standby)
    standby.reload()
    assert (status_of(standby)["ports"], status_of(standby)["open_orders"]) == (2, 0)


def test_an_edit_of_what_is_in_force_applies_on_whichever_node_starts_first(ouchgate, nats):
    leader = ouchgate.start(PORTS, journal=nats.journal())
    standby = standby_of(ouchgate, nats, journal=nats.journal(lease_ms=1000))
    list_tsla_and_remove_b(leader)
    standby.wait_for_log("config_file_differs")
    agreements = len(logged(standby, "config_file_agrees"))
    standby.config["venue"]["symbols"].append("TSLA")
    del standby.config["ports"]["b"]
    standby.write_config()
    standby.wait_for_log("config_file_agrees", count=agreements + 1)
    standby.stop()
    leader.stop()

    standby.config["venue"]["symbols"].remove("TSLA")
    standby.config["ports"]["a"]["password"] = "edited"
    standby.start()
    assert status_of(standby)["open_orders"] == 0
    assert (gets_in(standby, "a", "edited"), gets_in(standby, "a", "test")) == (True, False)

    standby.kill()  # the lease that it then finds is its own
    standby.config["ports"]["c"] = {"mpid": "IJKL"}
    standby.start()
    assert gets_in(standby, "c", "test")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A\nBRK/B\n", "would rename BRK/B to BRK.B"),
        ("Symbol|Security Name|Test Issue\nA|A Inc|N\n", "cut short, and would remove BRK/B"),
    ],
    ids=["respelled", "cut short"],
)
def test_a_node_whose_symbols_file_is_refused_leads_and_applies_it_once_mended(
    ouchgate, nats, tmp_path, text, cause
):
    node = ouchgate.start(PORTS, journal=nats.journal(), venue={"symbols": ["A", "BRK/B"]})
    place(node.client("a"), "kept", symbol="BRK/B")
    node.stop()
    (file := tmp_path / "symbols.txt").write_text(text)
    node.config["venue"] |= {"symbols": ["A"], "symbols_file": str(file)}
    node.start()
    assert cause in node.wait_for_log("reload_refused")["cause"]
    assert status_of(node)["open_orders"] == 1

    node.stop()
    file.write_text("A\nBRK.B\n")
    node.start()
    assert node.wait_for_log("config_changed")["orders_canceled"] == 1


def test_a_password_that_the_leader_changed_never_gets_in_again(ouchgate, nats):
    old = {name: port | {"password": "firstword"} for name, port in PORTS.items()}
    old["c"] = {"mpid": "IJKL", "password": "firstword"}
    leader, standby = ouchgate.start(old, journal=nats.journal()), standby_of(ouchgate, nats, old)
    place(leader.client("a"), "kept")
    for port in "ab":
        leader.config["ports"][port]["password"] = "secondword"
    leader.reload()
    standby.config["ports"]["b"]["password"] = "secondword"
    standby.write_config()
    standby.wait_for_log("config_file_differs", changes=["ports.a.password: not the leader's"])

    hand_over(leader, standby)
    assert [entry["port"] for entry in logged(standby, "port_locked")] == ["a"]
    assert [gets_in(standby, port, "firstword") for port in "abc"] == [False, False, True]
    assert gets_in(standby, "b", "secondword")
    standby.stop()
    standby.start()
    assert not gets_in(standby, "a", "firstword")

    standby.config["ports"]["a"]["password"] = "secondword"
    standby.reload()
    assert gets_in(standby, "a", "secondword")
    assert standby.port_row("a")["open_orders"] == 1
    stored = [*nats.folder.rglob("*"), *standby.data_dir.rglob("*")]
    contents = b"".join(path.read_bytes() for path in stored if path.is_file())
    assert b"passwords-" in contents
    assert b"firstword" not in contents
    assert b"secondword" not in contents


def test_a_password_changed_at_a_restart_is_guarded_too(ouchgate, nats):
    leader = ouchgate.start(PORTS, journal=nats.journal())
    leader.stop()
    leader.config["ports"]["a"]["password"] = "edited"
    leader.start()
    standby = standby_of(ouchgate, nats)
    hand_over(leader, standby)
    assert not gets_in(standby, "a", "test")

    stand_by(leader)
    hand_over(standby, leader)
    assert gets_in(leader, "a", "edited")


def test_a_standby_may_bring_a_password_that_the_port_never_had(ouchgate, nats):
    def ports(**passwords):
        return {name: {"mpid": "ABCD", "password": word} for name, word in passwords.items()}

    leader = ouchgate.start(ports(a="old", b="Same"), journal=nats.journal())
    standby = standby_of(ouchgate, nats, ports(a="new", b="SAME"))
    hand_over(leader, standby)
    assert [gets_in(standby, "a", word) for word in ("old", "new")] == [False, True]
    assert gets_in(standby, "b", "same")
    assert [entry["port"] for entry in logged(standby, "password_changed")] == ["a"]


@pytest.mark.parametrize("folder", ["empty", "a copy of the leader's"])
def test_the_journals_settings_hold_whatever_differs(ouchgate, nats, folder):
    leader = ouchgate.start(PORTS, journal=nats.journal())
    leader.config["ports"]["a"] |= {"aiq": "decrement", "price_slide": True}
    leader.config["venue"]["round_lot"] = 10
    leader.reload()
    leader.stop()
    stale = ouchgate.create(PORTS, journal=nats.journal())
    if folder != "empty":
        shutil.copytree(leader.data_dir, stale.data_dir)
    stale.start()

    assert len(stale.wait_for_log("config_file_not_applied")["changes"]) >= 3
    client = stale.client("a")
    place(client, "rests")
    place(client, "meets it", "B")
    client.expect(ouch42.AiqCanceled)


def test_a_file_that_lacks_an_away_venue_never_becomes_the_true_one(ouchgate, nats):
    login = {"address": "127.0.0.1:1", "username": "US", "password": "secret"}
    away = {"A": {"orders": login, "quotes": login | {"username": "FEED"}}}
    whole = ouchgate.create(PORTS, journal=nats.journal(), away=away).loaded
    ours = {table: word for table, word in whole.passwords.items() if "away" not in table}
    stale = dataclasses.replace(whole, passwords=ours)
    assert [len(vetted(each).doubted) for each in (whole, stale, stale, whole)] == [0, 2, 2, 0]


def test_a_password_of_any_other_table_is_guarded_too(ouchgate, nats):
    config = ouchgate.create(PORTS, journal=nats.journal()).loaded

    def file_with(word):
        ours = {"venue": word, "journal": "", "away.A.orders": word or "another"}
        passwords = config.passwords | {table: word for table, word in ours.items() if word}
        return dataclasses.replace(config, passwords=passwords)

    def is_locked(word):
        passwords = vetted(own := file_with(word)).passwords
        assert passwords | {"venue": ""} == own.passwords | {"venue": ""}
        return passwords.get("venue") != word

    words = [None, "first", "first", None, "second", "first", "second"]
    assert [*map(is_locked, words)] == [False, False, False, True, False, True, False]


def test_a_replaced_http_password_opens_no_nodes_page(ouchgate, nats):
    venue = {"http_port": 0, "http_password": "firstword"}
    leader = ouchgate.start(PORTS, journal=nats.journal(), venue=venue)
    standby = standby_of(ouchgate, nats, venue=venue)
    assert get(standby, "/", "firstword")[0] == 200
    leader.config["venue"]["http_password"] = "secondword"
    leader.reload()
    standby.wait_for_log("config_file_differs", changes=["venue.http_password: not the leader's"])
    wait_until(lambda: get(standby, "/", "firstword")[0] == 401)

    standby.stop()
    link = nats.link()
    link.partition()
    standby.config["journal"]["nats"] = link.urls
    standby.launch()
    assert get(standby, "/", "firstword")[0] == 401
    link.heal()
    standby.wait_for_log("standing_by")

    hand_over(leader, standby)
    assert get(standby, "/", "firstword")[0] == 401
    standby.config["venue"]["http_password"] = "secondword"
    standby.reload()
    assert get(standby, "/", "secondword")[0] == 200


def test_a_takeover_keeps_seeds_and_a_reset_but_no_replaced_control_password(ouchgate, nats):
    leader = ouchgate.start(PORTS, journal=nats.journal(), venue=CONTROLLED | {"preset": "nasdaq"})
    standby = standby_of(ouchgate, nats, venue=CONTROLLED | {"preset": "nasdaq"})
    control = control_of(leader)
    control.advance_clock(to="closed")
    control.reset()
    control.seed(bids=[[100, "10.00"]])
    leader.config["venue"]["http_control_password"] = "secondword"
    leader.reload()
    differs = ["venue.http_control_password: not the leader's"]
    standby.wait_for_log("config_file_differs", changes=differs)
    address = "127.0.0.1", standby.wait_for_log("joining")["http_port"]
    wait_until(lambda: Control(address).post("status")[0] == 401)

    hand_over(leader, standby)
    assert Control(address).post("status")[0] == 401
    standby.config["venue"]["http_control_password"] = "secondword"
    standby.reload()
    control = Control(address, "secondword")
    assert [order["port"] for order in control.orders()] == ["seed"]
    assert control.status()["time"].startswith("2026-01-05T10:0")


def test_a_port_that_was_open_on_loopback_is_not_opened_to_the_network(ouchgate, nats):
    ports = {"fix": {"mpid": "ABCD", "protocol": "fix44", "password": None}}
    own = ouchgate.create(ports, journal=nats.journal()).loaded
    venue = replace(own.settings.venue, host="192.0.2.1")  # only compared, never bound
    exposed = dataclasses.replace(own, settings=replace(own.settings, venue=venue))
    assert [bool(vetted(config).password_of("fix")) for config in (own, exposed)] == [False, True]


def vetted(config):
    async def confirm_lease():
        pass

    passwords = Passwords(Bucket(config, JetStream(config)), confirm_lease)
    return trio.run(passwords.vet, config)


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in "leader", "standby":
        pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
        pem.write_to_path(tmp_path / f"{name}.pem")
    return authority


def logs_in(node, port, context):
    host, number = node.address(port).split(":")
    try:
        sock = socket.create_connection((host, int(number)), 20)
        with context.wrap_socket(sock, server_hostname=host) if context else sock as sock:
            sock.sendall(login_packet(*node.credentials(port)))
            return sock.recv(3)[2:] == b"A"
    except (ssl.SSLError, ConnectionError):
        return False


def test_a_takeover_uses_its_own_certificates_and_asks_no_less(ouchgate, nats, authority, tmp_path):
    def tls(name):
        return {"mpid": "ABCD", "tls_cert": str(tmp_path / f"{name}.pem")}

    plain, ca = {"mpid": "ABCD"}, {"tls_client_ca": str(tmp_path / "ca.pem")}
    anonymous, certified = ssl.create_default_context(), ssl.create_default_context()
    for context in anonymous, certified:
        authority.configure_trust(context)
    authority.issue_cert("client").configure_cert(certified)
    # The leader's port, the standby's, and then who logs in: plain, TLS, TLS with a certificate.
    cases = {
        "same": (tls("leader") | ca, tls("standby") | ca, [False, False, True]),
        "no_tls": (tls("leader"), plain, [False, False, False]),
        "no_ca": (tls("leader") | ca, tls("standby"), [False, False, False]),
        "only_our_ca": (tls("leader"), tls("standby") | ca, [False, True, True]),
        "only_our_tls": (plain, tls("standby"), [True, False, False]),
    }
    leader = ouchgate.start({name: case[0] for name, case in cases.items()}, journal=nats.journal())
    standby = standby_of(ouchgate, nats, {name: case[1] for name, case in cases.items()})
    (tmp_path / "leader.pem").unlink()
    hand_over(leader, standby)

    for name, (_, _, expected) in cases.items():
        clients = None, anonymous, certified
        assert [logs_in(standby, name, context) for context in clients] == expected, name
    assert [entry["port"] for entry in logged(standby, "port_locked")] == ["no_tls", "no_ca"]


def test_a_withdrawn_client_authority_never_gets_in_again(ouchgate, nats, authority, tmp_path):
    issuers = {name: trustme.CA() for name in ("old", "new", "other")}
    clients = {name: ssl.create_default_context() for name in issuers}
    for name, context in clients.items():
        authority.configure_trust(context)
        issuers[name].issue_cert("client").configure_cert(context)

    def trust(node, port, names):
        path = tmp_path / f"{node}-{port}.pem"
        path.write_bytes(b"\n".join(issuers[name].cert_pem.bytes() for name in names.split()))
        return {"mpid": "ABCD", "tls_cert": f"{tmp_path}/{node}.pem", "tls_client_ca": str(path)}

    def admitted(port):
        return " ".join(name for name in clients if logs_in(standby, port, clients[name]))

    # The leader's authorities at first and after a reload, the standby's, and who then logs in.
    cases = {
        "stale": ("old", "new", "old", ""),
        "among_others": ("old", "new", "new old other", ""),
        "one_of_two": ("old new", "new", "old new", ""),
        "updated": ("old", "new", "new", "new"),
        "reordered": ("old new", "old new", "new old", "old new"),
        "lacks_one": ("old", "old new", "old", "old"),
    }
    ports = {port: trust("leader", port, case[0]) for port, case in cases.items()}
    leader = ouchgate.start(ports, journal=nats.journal())
    ports = {port: trust("standby", port, case[2]) for port, case in cases.items()}
    standby = standby_of(ouchgate, nats, ports)
    for port, case in cases.items():
        trust("leader", port, case[1])
    leader.reload()
    warning = "ports.stale.tls_client_ca: not the leader's"
    wait_until(lambda: warning in str(logged(standby, "config_file_differs")))
    hand_over(leader, standby)

    assert {port: admitted(port) for port in cases} == {p: case[3] for p, case in cases.items()}
    trust("standby", "stale", "new")
    standby.reload()
    assert admitted("stale") == "new"
