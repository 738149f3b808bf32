"""A config that would let a stranger in is refused."""

import pytest

from gateway.config.advice import warnings_for
from gateway.config.document import FileProblems
from tests.support.certificates import Certificates
from tests.support.environment import run_on
from tests.support.fix_wire import FixWire
from tests.support.in_process import make_config
from tests.support.nats_cluster import NatsCluster
from tests.support.nodes import hand_over, standby_of

SEEMS_PUBLIC = "127.1"  # the system reads it as loopback, and a config does not
OPEN = {"protocol": "fix42", "mpid": "ABCD", "password": None}
FEED = {"protocol": "itch50", "mpid": None}
MOLD = FEED | {"mold": {"to": "127.0.0.1:9"}}


@pytest.mark.parametrize(
    ("port", "problem"),
    [
        (OPEN, "has no password"),
        (OPEN | {"mpid": None, "drop_copy": ["ABCD"]}, "has no password"),
        ({"password": "Secret"}, "has a sample password"),
        (FEED | {"password": "test"}, "has a sample password"),
        (MOLD, "would answer anyone's re-requests"),
    ],
)
def test_only_loopback_or_a_true_list_of_addresses_makes_up_for_a_password(port, problem):
    everyone = ["0.0.0.0/0"], ["::/0"], ["0.0.0.0/1", "128.0.0.0/1"], ["192.0.2.1", "2000::/3"]
    private = ["10.0.0.0/8", "fc00::/7"]
    for host in "0.0.0.0", "::", "venue.example":
        for addresses in None, *everyone, [f"{number}.0.0.0/8" for number in range(256)]:
            with pytest.raises(FileProblems, match=f"has 1 problem:\n  ports.a.* {problem}"):
                make_config(ports={"a": port | {"allowed_addresses": addresses}}, host=host)
        make_config(ports={"a": port | {"allowed_addresses": private}}, host=host)
    for host in "127.0.0.2", "::1", "localhost":
        make_config(ports={"a": port}, host=host)


def test_a_client_authority_does_so_too_but_not_for_udp_and_a_certificate_alone_does_not(tmp_path):
    files = Certificates(tmp_path)
    tls, mutual = {"tls_cert": files.venue}, {"tls_cert": files.venue, "tls_client_ca": files.ca}
    with pytest.raises(FileProblems) as refused:
        make_config(ports={"a": OPEN | mutual, "b": OPEN | tls, "c": MOLD | mutual}, host="::")
    assert [words.split()[0] for words in refused.value.problems] == ["ports.b", "ports.c.mold"]


def test_the_pages_password_may_be_a_sample_only_on_loopback_and_is_never_shown():
    assert make_config(http_password="secret").passwords["venue"] == "secret"
    with pytest.raises(FileProblems, match="http_password is a sample password"):
        make_config(http_password="secret", http_host="0.0.0.0")
    for keys in (
        {"http_password": "hunter\t2"},
        {"http_pasword": "hunter2"},
        {"http_password": "hunter2", "http_password_env": "WORD"},
        {"http_password_env": "NO_SUCH_VARIABLE"},
    ):
        with pytest.raises(FileProblems, match="http_pas") as refused:
            make_config(**keys)
        assert "hunter" not in str(refused.value)


def test_check_serve_and_reload_refuse_it_and_ctl_still_works(ouchgate):
    venue = ouchgate.start({"a": OPEN | {"password": "q7"}}, venue={"host": SEEMS_PUBLIC})
    venue.config_path.write_text(venue.config_path.read_text().replace('password = "q7"', ""))
    for command in "check", "serve", "ctl reload":
        assert "ports.a has no password" in run_on(venue, command, code=2)
    assert run_on(venue, "ctl status --json")["config_revision"] == 1


def test_a_takeover_does_not_bring_an_open_port_off_loopback(ouchgate):
    ouchgate.timeout = 30
    nats = NatsCluster(ouchgate, 1, "max_payload: 1MB")
    leader = ouchgate.start({"a": dict(OPEN)}, journal=nats.journal())
    ports = {"a": OPEN | {"password": "q7"}}
    standby = standby_of(ouchgate, nats, ports, venue={"host": SEEMS_PUBLIC})
    hand_over(leader, standby)
    assert "no password" in standby.wait_for_log("port_locked", port="a")["cause"]
    stranger = FixWire(standby, "a")
    stranger.send("A", 1, "98=0|108=30|")
    assert stranger.read().get("35") != "A"
    assert standby.wait_for_log("login_failed", port="a")
    standby.reload()
    assert FixWire(standby, "a").log_on()["35"] == "A"


def test_the_control_password_is_held_to_the_same_and_mistakes_with_it_are_named():
    with pytest.raises(FileProblems, match="http_control_password is a sample password"):
        make_config(http_control_password="secret", http_host="0.0.0.0")
    for key in "http_control_password", "http_control_pasword", "http_contrl_password":
        with pytest.raises(FileProblems, match=key) as refused:
            make_config(**{key: "hunter\t2"})
        assert "hunter" not in str(refused.value)
    warnings = str(warnings_for(make_config(http_password="one", http_control_password="one")))
    assert "is the page's too" in warnings
    assert "without venue.http_port" in warnings
