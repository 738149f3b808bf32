"""One NATS server is enough for everything but its own failures."""

import json
import shutil
import signal
import subprocess

import pytest
import trio
import trustme

from gateway.client import ConnectionLost, connect
from protocol import ouch42
from pytest_ouchgate import VenueError
from tests.support.environment import OUCHGATE, run_on
from tests.support.firms import place
from tests.support.nats_cluster import NatsCluster
from tests.support.nodes import PORTS, get, rest_orders, standby_of, status_of
from tests.support.wire import order, whole_day


async def test_a_new_standby_catches_up_and_our_client_follows_it(ouchgate, nats):
    leader = ouchgate.start(PORTS, journal=nats.journal())
    leader.end_day()
    leader.config["ports"]["a"] |= {"group_id": "A1", "aiq": "decrement"}
    leader.reload()  # which the standby's file does not have
    leader.client("b").send(*(order(n, price=100) for n in range(500)))
    leader.settle()
    standby = standby_of(ouchgate, nats, venue={"http_port": 0})

    status = run_on(standby, "ctl status --json")
    assert (status["role"], status["lag"], status["open_orders"]) == ("standby", 0, 500)
    assert json.loads(get(standby, "/healthz")[1])["role"] == "standby"
    assert get(standby, "/healthz?role=leader")[0] == 503
    assert "ouchgate_leader 0.0" in get(standby, "/metrics")[1]
    assert "this node is a standby" in run_on(standby, "ctl halt AAPL", code=1)
    for verb in "seed", "quote", "reset", "settle":
        with pytest.raises(VenueError, match="this node is a standby"):
            standby.request(verb)
    assert "Accepted as ref 1" in run_on(standby, "audit explain 0")
    assert len(list(standby.data_dir.glob("days/*"))) == 1

    addresses = [standby.address("a"), leader.address("a")]
    async with connect(addresses, *leader.credentials("a"), sequence=0) as client:
        await client.send(order("rest", "S"))
        await client.receive()
        assert await trio.to_thread.run_sync(leader.stop) == 0
        await trio.to_thread.run_sync(standby.wait_for_log, "ready")
        while client.logins == 1:
            await client.send(order("own"))
        await client.send(order("own"))
        kinds = [type(await client.receive()) for _ in range(2)]
    assert kinds == [ouch42.Accepted, ouch42.AiqCanceled]
    standby.wait_for_log("config_file_not_applied")
    assert get(standby, "/healthz?role=leader")[0] == 200


def test_a_file_journal_moves_onto_a_stream(ouchgate, nats):
    venue = ouchgate.start(PORTS)
    venue.end_day()
    place(venue.client("a"), "kept")
    venue.client("a").drop()
    before = whole_day(venue, "a")
    venue.kill()
    venue.config["journal"] = nats.journal()
    venue.write_config()
    assert "ouchgate migrate" in run_on(venue, "serve", code=1)
    assert "Copied 0" not in run_on(venue, "migrate")
    assert "Copied 0" in run_on(venue, "migrate")

    fresh = ouchgate.start(PORTS, journal=nats.journal())
    assert whole_day(fresh, "a") == before
    place(fresh.client("b"), "take", "B")
    fresh.client("b").expect(ouch42.Executed)
    venue.launch()  # the old data_dir carries on as a standby's
    venue.wait_for_log("standing_by")
    assert "Traded 100" in run_on(venue, "audit explain kept")

    stranger = ouchgate.start(PORTS)
    stranger.stop()
    stranger.config["journal"] = nats.journal()
    stranger.write_config()
    assert "not a part of stream" in run_on(stranger, "serve", code=1)
    assert "already holds another journal" in run_on(stranger, "migrate", code=1)


@pytest.mark.parametrize("cut_at", [b"Ouchgate-Part: 2/", b"Ouchgate-Part: 0/0"])
def test_no_node_leads_from_an_unfinished_migration(ouchgate, nats, cut_at):
    """It is cut in the middle of a batch, or just before the message that ends its work."""
    venue, link = ouchgate.start(PORTS), nats.link()
    rest_orders(venue, "a", 800)
    venue.stop()
    venue.config["journal"] = nats.journal(nats=link.urls)
    venue.write_config()
    link.hold_back(b"Ouchgate-Part: 1/")
    with subprocess.Popen([OUCHGATE, "migrate"], cwd=venue.config_path.parent) as migration:
        try:
            assert link.holding.wait(30)
            link.losing["requests"] = cut_at
            link.let_through()
            assert link.lost.wait(30)
        finally:
            migration.kill()
    link.heal()

    empty, stored = ouchgate.create(PORTS, journal=nats.journal()), nats.state().last_seq
    for node in empty, venue:
        assert "`ouchgate migrate` has not finished. Run that" in run_on(node, "serve", code=1)
    assert (nats.state().last_seq, list(empty.data_dir.glob("days/*"))) == (stored, [])
    run_on(venue, "migrate")
    empty.start()
    assert status_of(empty)["open_orders"] == 800


def test_past_days_may_be_purged(ouchgate, nats):
    venue = ouchgate.start(PORTS, journal=nats.journal())
    place(venue.client("a"), "yesterday")
    last = nats.call(lambda js: js.stream_info("VENUE")).state.last_seq
    venue.end_day()
    place(venue.client("b", sequence=0), "today")
    venue.client("b").drop()
    venue.stop()
    nats.call(lambda js: js.purge_stream("VENUE", seq=last))
    shutil.rmtree(venue.data_dir)
    venue.start()
    assert venue.port_row("b")["open_orders"] == 1


def test_tls_and_a_password_which_is_never_stored(ouchgate, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "s.pem"
    )
    files = f'cert_file: "{tmp_path}/s.pem", key_file: "{tmp_path}/s.pem"'
    nats = NatsCluster(
        ouchgate, 1, f"tls {{ {files} }}\nauthorization {{ user: u, password: hunter2 }}"
    )
    login = {"username": "u", "password": "hunter2", "tls_ca": str(tmp_path / "ca.pem")}
    wrong = ouchgate.create(PORTS, journal=nats.journal(**login | {"password": "guess"}))
    venue = ouchgate.start(PORTS, journal=nats.journal(**login))
    wrong.launch()
    place(venue.client("a"), "T")
    assert "Authorization" in wrong.wait_for_log("journal_unavailable")["cause"]
    assert b"hunter2" not in next(venue.data_dir.glob("days/*/journal")).read_bytes()


def test_a_takeover_removes_no_password_and_heeds_the_leaders_own_lease(ouchgate, nats):
    ports = {"fix": {"mpid": "ABCD", "protocol": "fix44"}}
    leader = ouchgate.start(ports, journal=nats.journal(lease_ms=20_000))
    stale = ouchgate.create({"fix": ports["fix"] | {"password": None}}, journal=nats.journal())
    stale.launch()
    stale.wait_for_log("standing_by")
    assert "for 20 s" in run_on(stale, "ctl halt AAPL", code=1)
    leader.stop()
    stale.wait_for_log("ready")
    with pytest.raises(ConnectionLost):
        stale.client("fix")


def test_a_stream_that_has_lost_messages_is_named_as_that(ouchgate, nats):
    leader, standby = ouchgate.start(PORTS, journal=nats.journal()), standby_of(ouchgate, nats)

    async def lose_everything(jetstream):
        await jetstream.delete_stream("VENUE")
        await jetstream.add_stream(name="VENUE", subjects=["ouchgate.VENUE"])

    standby.process.child.send_signal(signal.SIGSTOP)
    nats.call(lose_everything)
    standby.process.child.send_signal(signal.SIGCONT)
    (client := leader.client("a")).enter("T", "B", 1, "1")
    assert "NATS has lost data" in leader.wait_for_log("journal_unavailable")["cause"]
    standby.wait_for_log("journal_unavailable")
    assert client.received == []
