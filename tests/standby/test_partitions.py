"""A node whose lease has run out says nothing, and its successor does not trade through."""

import select
import signal
from contextlib import suppress

import pytest
import trustme

from protocol import ouch42
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.mold import Handler, request
from tests.support.nodes import (
    PORTS,
    away_venue,
    behind_proxies,
    get,
    logged,
    stand_by,
    status_of,
    wait_until,
)
from tests.support.wire import Wire, data, login_packet, order


class Site:
    """The away offer is 10.00, and ours is 11.00."""

    def __init__(self, ouchgate, nats):
        self.away, self.handler = away_venue(ouchgate, "AAPL"), Handler()
        ouchgate.cleanup.enter_context(self.handler)
        ports = PORTS | {"feed": {"protocol": "itch50", "mold": {"to": self.handler.to}}}
        ports["routed"] = {"mpid": "IJKL", "route": "SCAN"}
        tables = {"routing": {"timeout_ms": 1500, "hours": "always"}, "venue": {"http_port": 0}}
        self.leader, self.standby = (
            behind_proxies(ouchgate, nats, self.away, ports, 1000, **tables) for _ in range(2)
        )
        self.leader.start()
        place(self.leader.client("a"), "ours", price="11")
        self.leader.client("a").drop()

    def outlast_the_timeout(self):
        self.handler.arrived()
        for _ in range(3):
            self.handler.read_until(lambda packet: not packet.count)

    def logins_away(self):
        return [self.away.port_row(port)["state"] for port in ("orders", "feed")]


@pytest.fixture
def site(ouchgate, nats):
    return Site(ouchgate, nats)


def what_has_come(sock):
    came = b""
    with suppress(ConnectionError):
        while select.select([sock], [], [], 0)[0] and (more := sock.recv(1 << 16)):
            came += more
    return came


def assert_protects_the_away_offer(node):
    client = node.client("b", sequence=0)
    client.enter("through", "B", 100, "11", time_in_force=ouch42.IOC)
    client.expect(ouch42.Accepted)
    node.settle()
    assert node.port_row("a")["open_orders"] == 1


def assert_routes(node):
    wait_until(lambda: not node.request("status")["away"][0]["cause"])
    client = node.client("routed", sequence=0)
    place(client, "routed", "B", price="11")
    assert client.expect(ouch42.Executed).price == 100_000


def test_a_leader_that_is_cut_off_from_nats_falls_silent(site):
    old, new = site.leader, stand_by(site.standby)
    session = site.handler.read().session
    wires = [Wire.logged_in(old, port) for port in ("b", "feed")]
    early = Wire(old.address("a"))
    old.link.partition()
    old.wait_for_log("lease_ran_out")
    for wire in wires:
        what_has_come(wire.sock)

    early.send(login_packet(*old.credentials("a")))
    late = Wire(old.address("a"))
    assert late.read(heartbeats=True) == b""
    with Handler() as asker:
        requests_port = old.config["ports"]["feed"]["mold"]["requests"]
        asker.sendto(request(session, 1, 9), ("127.0.0.1", requests_port))
        new.wait_for_log("ready")
        assert_protects_the_away_offer(new)
        assert_routes(new)
        place(new.client("a", sequence=0), "newer", price="12")
        site.handler.arrived()
        heartbeats = [site.handler.read_until(lambda p: not p.count)[-1] for _ in range(3)]
        assert asker.arrived() == []

    assert {packet.sequence for packet in heartbeats} == {new.last_numbers()["feed"] + 1}
    assert [what_has_come(wire.sock) for wire in (*wires, early)] == [b""] * 3
    assert get(old, "/healthz?role=leader")[0] == 503
    assert not logged(old, "stepped_down") + logged(new, "away_inaccessible")
    old.link.heal()
    old.wait_for_log("stepped_down")
    assert [wire.read(heartbeats=True) for wire in (*wires, early)] == [b""] * 3
    for wire in *wires, early, late:
        wire.close()


def test_a_leader_that_nobody_has_replaced_goes_on(site):
    leader, wire = site.leader, Wire.logged_in(site.leader, "b")
    leader.link.partition()
    wait_until(lambda: "connected" not in site.logins_away())
    site.away.seed("AAPL", offers=[(100, "9.00")])
    wire.send(data(order("meanwhile", price=95_000)))
    leader.link.heal()

    leader.wait_for_log("lease_regained")
    assert wire.message().token == "meanwhile"
    wait_until(lambda: status_of(leader)["journal"] == "ok")
    leader.settle()
    assert leader.port_row("b")["open_orders"] == 0  # it would cross the new offer
    site.handler.arrived()
    site.handler.read()
    assert site.logins_away() == ["connected"] * 2
    assert not logged(leader, "stepped_down")
    wire.close()


def test_a_leader_that_could_not_log_out_costs_itself_no_trade_through(site):
    leader = site.leader
    for link in site.away.links:
        link.partition(new_ones_too=False)
    leader.link.partition()
    leader.wait_for_log("lease_ran_out")
    leader.link.heal()
    leader.wait_for_log("lease_regained")
    site.outlast_the_timeout()
    assert_protects_the_away_offer(leader)


def test_a_paused_leader_keeps_its_login_but_costs_no_trade_through_and_wakes_silent(site):
    old, new = site.leader, stand_by(site.standby)
    wire = Wire.logged_in(old, "b")
    old.process.child.send_signal(signal.SIGSTOP)
    old.link.partition()
    new.wait_for_log("ready")
    place(new.client("a", sequence=0), "newer", price="12")
    new.client("a").cancel("newer")
    new.client("a").expect(ouch42.Canceled)
    site.outlast_the_timeout()
    assert_protects_the_away_offer(new)
    what_has_come(wire.sock)

    old.process.child.send_signal(signal.SIGCONT)
    heartbeat = site.handler.read_until(lambda packet: not packet.count)[-1]
    assert heartbeat.sequence == new.last_numbers()["feed"] + 1
    assert_routes(new)
    assert what_has_come(wire.sock) == b""
    assert not logged(new, "away_inaccessible")
    wire.close()


def test_trading_waits_while_a_paused_leader_has_the_only_login_to_the_feed(site):
    old, new = site.leader, stand_by(site.standby)
    site.away.config["ports"]["feed"]["max_subscribers"] = 1
    site.away.reload()
    old.process.child.send_signal(signal.SIGSTOP)
    new.wait_for_log("ready")
    wire = Wire.logged_in(new, "b")
    wire.send(data(order("through", price=110_000)))
    assert [wire.read(heartbeats=True) for _ in range(3)] == [b"H"] * 3  # over `timeout_ms`

    old.process.child.send_signal(signal.SIGCONT)
    assert wire.message().token == "through"
    assert new.port_row("a")["open_orders"] == 1
    wire.close()


def test_a_stale_password_for_the_away_order_port_costs_only_the_legs(site):
    old, new = site.leader, stand_by(site.standby)
    site.away.config["ports"]["orders"]["password"] = "changed"
    site.away.reload()
    change = {"password": "changed"}
    old.config["away"]["A"]["orders"] |= change
    old.reload()
    new.wait_for_log("config_file_differs", changes=["away.A.orders.password: not the leader's"])
    old.kill()
    new.wait_for_log("ready")
    site.outlast_the_timeout()
    assert_protects_the_away_offer(new)

    new.config["away"]["A"]["orders"] |= change
    new.reload()
    assert_routes(new)


@pytest.mark.parametrize("mend", ["reload", "away-off"])
def test_trading_waits_while_a_stale_authority_keeps_the_away_feed_out(site, tmp_path, mend):
    def trust(node, authority):
        authority.cert_pem.write_to_path(node.config_path.parent / "ca.pem")
        node.config["away"]["A"]["quotes"] |= {"tls": True, "tls_ca": "ca.pem"}

    old, new, authority = site.leader, site.standby, trustme.CA()
    pem = tmp_path / "away.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    site.away.config["ports"]["feed"]["tls_cert"] = str(pem)
    site.away.reload()
    trust(old, authority)
    old.reload()
    trust(new, trustme.CA())
    stand_by(new)
    new.wait_for_log("config_file_differs", changes=["away.A.quotes.tls_ca: not the leader's"])
    old.stop()
    new.wait_for_log("away_login_differs")
    new.wait_for_log("ready")
    wire = Wire.logged_in(new, "b")
    wire.send(data(order("through", price=110_000)))
    assert [wire.read(heartbeats=True) for _ in range(3)] == [b"H"] * 3  # over `timeout_ms`

    if mend == "reload":
        trust(new, authority)
        new.reload()
    else:
        run_on(new, "ctl away-off A")
    assert wire.message().token == "through"
    assert new.port_row("a")["open_orders"] == (mend == "reload")
    wire.close()
