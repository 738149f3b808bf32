"""The venue's side of TLS, against Python's own client."""

import ssl
from contextlib import suppress

import pytest
import trustme

from gateway import limits
from gateway.admin import requests
from gateway.errors import GatewayError
from gateway.tools.harness.venue import Harness
from protocol import ouch42
from tests.support.fix_wire import FixWire
from tests.support.wire import Wire, data, login_packet, order, packet

AUTHORITY, STRANGER = trustme.CA(), trustme.CA()


def write_certificate(folder, authority):
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(folder / "venue.pem")
    issued.private_key_pem.write_to_path(folder / "venue.key")


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    write_certificate(folder, AUTHORITY)
    AUTHORITY.cert_pem.write_to_path(folder / "ca.pem")
    tls = {"mpid": "ABCD", "tls_cert": f"{folder}/venue.pem", "tls_key": f"{folder}/venue.key"}
    ports = dict.fromkeys(["bulk", "plain-client", "idle", "renewed", "changing"], tls) | {
        "mutual": tls | {"tls_client_ca": f"{folder}/ca.pem"},
        "fix": tls | {"protocol": "fix42"},
    }
    with Harness(folder) as harness:
        venue = harness.start(ports)
        venue.folder = folder
        yield venue


def trusting(authority=AUTHORITY, identity=None):
    context = ssl.create_default_context()
    authority.configure_trust(context)
    if identity:
        identity.issue_cert("client").configure_cert(context)
    return context


def test_a_client_that_reads_late_misses_nothing_and_sees_a_clean_end(venue):
    wire = Wire.logged_in(venue, "bulk", tls=trusting(), receive_buffer=2048)
    count = 6000
    wire.send(data(*(order(number) for number in range(count))) + packet(b"O"))
    assert [wire.message().token for _ in range(count)] == list(map(str, range(count)))
    assert wire.read() == b""


def test_a_plain_client_is_told_nothing_in_clear_and_the_log_says_why(venue):
    wire = Wire(venue.address("plain-client"))
    wire.send(login_packet(*venue.credentials("plain-client")))
    assert wire.read_to_end() == []
    failure = venue.wait_for_log("login_failed", port="plain-client")
    assert failure["cause"].startswith("the TLS handshake failed")


def test_unfinished_handshakes_count_as_connections_not_logged_in(venue):
    idlers = [Wire(venue.address("idle")) for _ in range(limits.WAITING_CONNECTIONS + 1)]
    assert idlers[0].read_to_end() == []
    assert Wire.logged_in(venue, "idle", tls=trusting())


@pytest.mark.parametrize("identity", [None, STRANGER])
def test_a_port_that_asks_for_client_certificates_refuses_any_other(venue, identity):
    with pytest.raises(ssl.SSLError, match="ALERT"):
        Wire(venue.address("mutual"), tls=trusting(identity=identity)).read()
    wire = Wire.logged_in(venue, "mutual", tls=trusting(identity=AUTHORITY))
    wire.send(packet(b"O"))
    assert wire.read() == b""


def test_an_intermediate_authority_admits_its_own_clients_until_it_is_withdrawn(venue):
    ours, sibling = AUTHORITY.create_child_ca(), AUTHORITY.create_child_ca()

    def trust(*authorities):
        pems = b"".join(authority.cert_pem.bytes() for authority in authorities)
        (venue.folder / "changing.pem").write_bytes(pems)
        venue.config["ports"]["changing"]["tls_client_ca"] = f"{venue.folder}/changing.pem"
        venue.reload()

    anyone = Wire.logged_in(venue, "changing", tls=trusting())
    trust(ours)
    assert anyone.read_to_end() == [b"+the port's client authorities have changed"]
    for identity in sibling, AUTHORITY:
        with pytest.raises(ssl.SSLError, match="ALERT"):
            Wire(venue.address("changing"), tls=trusting(identity=identity)).read()
    wire = Wire.logged_in(venue, "changing", tls=trusting(identity=ours))
    trust(sibling, ours)
    wire.send(data(order("T")))
    assert isinstance(wire.message(), ouch42.Accepted)
    yet_to_log_in = Wire(venue.address("changing"), tls=trusting(identity=ours))
    trust(sibling)
    assert wire.read_to_end() == [b"+the port's client authorities have changed"]
    with suppress(OSError):
        yet_to_log_in.send(login_packet(*venue.credentials("changing")))
        assert yet_to_log_in.read()[:1] != b"A"


def test_a_fix_clients_answer_to_our_logout_still_counts(venue):
    def connect():
        wire = FixWire(venue, "fix")
        wire.sock = trusting().wrap_socket(wire.sock, server_hostname="127.0.0.1")
        return wire

    wire = connect()
    wire.log_on()
    venue.kick("fix")
    wire.expect("35=5")
    wire.send("5", 2)
    wire = connect()
    wire.log_on(3)
    wire.send("1", 4, "112=no gap|")
    wire.expect("35=0|112=no gap")


def test_a_reload_renews_the_certificate_for_new_connections_and_refuses_a_bad_one(venue):
    wire = Wire.logged_in(venue, "renewed", tls=trusting())
    try:
        write_certificate(venue.folder, STRANGER)
        venue.reload()
        STRANGER.cert_pem.write_to_path(venue.folder / "venue.pem")
        with pytest.raises(GatewayError, match="is not the key of the certificate"):
            venue.ask(requests.Reload(dry_run=False))
        assert Wire(venue.address("renewed"), tls=trusting(STRANGER))
        wire.send(data(order("T")))
        assert isinstance(wire.message(), ouch42.Accepted)
    finally:
        write_certificate(venue.folder, AUTHORITY)
        venue.reload()
