"""Our own clients on TLS ports."""

import ssl
from dataclasses import replace

import pytest

from gateway.admin.requests import AwaitFeed
from gateway.client import ConnectionLost, SessionEnded, connect
from gateway.errors import GatewayError
from gateway.router.away import link_settings
from gateway.tools.harness.venue import Harness
from tests.support.certificates import Certificates
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.wire import order


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def venue(tmp_path_factory, files):
    tls = {"mpid": "ABCD", "tls_cert": files.venue}
    misnamed = Certificates(tmp_path_factory.mktemp("misnamed"), "elsewhere.example")
    ports = {name: tls | {"protocol": name} for name in ("ouch42", "ouch50", "fix42")} | {
        "mutual": tls | {"tls_client_ca": files.ca},
        "misnamed": tls | {"tls_cert": misnamed.venue},
        "plain": {"mpid": "ABCD"},
        **dict.fromkeys(["async", "cli", "last"], tls),
    }
    with Harness(tmp_path_factory.mktemp("tls")) as harness:
        venue = harness.start(ports)
        venue.misnamed = misnamed
        yield venue


@pytest.mark.parametrize("port", ["ouch42", "ouch50", "fix42", "mutual"])
def test_the_harness(venue, files, port):
    trader = venue.client(port, tls=files.context() if port == "mutual" else None)
    trader.enter("T", "B", 100, "1")
    trader.expect("ExecutionReport" if port == "fix42" else "Accepted")
    trader.reconnect()
    trader.expect_nothing()
    trader.drop()


async def test_the_client_resumes_after_a_break(venue, files):
    async with venue.connect("async", sequence=0, tls=files.context()) as client:
        await client.send(*map(order, range(2000)))
        assert (await client.receive()).token == "0"
        venue.settle()
        venue.kick("async")
        await client.send(order(2000))
        assert [int((await client.receive()).token) for _ in range(1999)] == list(range(1, 2000))


async def test_the_client_says_why_it_does_not_connect(venue, files):
    for port, context, cause in [
        ("async", venue.misnamed.context(), "not trusted: unable to get local issuer"),
        ("misnamed", venue.misnamed.context(), "not trusted: IP address mismatch"),
        ("plain", files.context(), "does the port speak TLS"),
        ("mutual", ssl.create_default_context(cafile=files.ca), "certificate required"),
    ]:
        with pytest.raises(ConnectionLost, match=cause):
            async with connect(venue.address(port), *venue.credentials(port), tls=context):
                pass


def test_send_and_replay(venue, files, tmp_path):
    assert "Accepted" in run_on(venue, "send buy 1 MSFT 1 --port misnamed")
    username, password = venue.credentials("mutual")
    (tmp_path / "password").write_text(password)
    login = f"--address {venue.address('mutual')} --username {username} --tls-cert {files.client}"
    send = f"send buy 1 MSFT 1 {login} --password-file {tmp_path}/password"
    assert "not trusted" in run_on(venue, send, code=1)
    assert "Accepted" in run_on(venue, f"{send} --tls-ca {files.ca}")
    (tmp_path / "MSFT_rows.csv").write_text("34200.1,1,1,100,10000,1\n")
    assert run_on(venue, f"replay {tmp_path}/MSFT_rows.csv --port cli --json")["accepted"] == 1


async def test_the_client_reads_to_the_end_of_the_day(venue):
    async with venue.connect("last", sequence=0) as client:
        venue.end_day()
        assert [message.event async for message in client] == ["E"]
        with pytest.raises(SessionEnded):
            await client.send(order("late"))


def test_the_routers_links_and_their_renewal(ouchgate, tmp_path):
    files = Certificates(tmp_path)
    tls = {"tls_cert": files.venue, "tls_client_ca": files.ca}
    ports = {"orders": {"mpid": "RTER", **tls}, "feed": {"protocol": "itch50", **tls}}
    away = ouchgate.start(ports)
    link = {"tls_ca": files.ca, "tls_cert": files.client}
    table = {name: login | link for name, login in away.as_away("orders", "feed").items()}
    venue = ouchgate.start({"a": {"mpid": "ABCD", "route": "MOPP"}}, away={"X": table})
    venue.aways["X"] = away
    venue.wait_for_log("away_accessible")

    inherited = replace(venue.loaded, certificates={})  # as after a takeover
    assert link_settings(inherited, "X") == link_settings(venue.loaded, "X")

    Certificates(tmp_path)  # of another authority, which the away venue does not have yet
    venue.reload()
    with pytest.raises(GatewayError, match="certificate is not trusted"):
        venue.ask(AwaitFeed("X", "", 0, 0.5))
    away.seed(offers=[(100, "10")])  # which reloads it
    venue.wait_for_quotes()
    place(venue.client("a"), "T", "B")
    venue.client("a").expect("Executed", liquidity="X")
