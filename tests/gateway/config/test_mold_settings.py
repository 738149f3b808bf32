import pytest

from gateway.cluster.takeover_config import shared_part, takeover_config
from gateway.config.advice import warnings_for
from gateway.config.difference import difference
from gateway.config.document import FileProblems
from gateway.config.settings import MoldSettings
from tests.support.in_process import make_config

TO = "127.0.0.1:17000"


def config_with(*molds, venue=None, **keys):
    """Only read, never served."""
    feed = {"protocol": "itch50", "mpid": None} | keys
    ports = {name: feed | {"mold": mold} for name, mold in zip("ab", molds, strict=False)}
    return make_config(ports=ports, **venue or {})


@pytest.mark.parametrize(
    ("molds", "words"),
    [
        ([TO], 'ports.a.mold = "127.0.0.1:17000": must be a table'),
        ([{"requests": 1}], "ports.a.mold.to is missing"),
        ([{"to": "127.0.0.1"}], "must be HOST:PORT"),
        ([{"to": "0.0.0.0:1"}], "must be one host or a multicast group"),
        ([{"to": TO, "request": 1}], "did you mean requests"),
        ([{"to": TO, "requests": 65536}], "from 0 to 65535"),
        ([{"to": TO, "requests": 17000}], "that is the re-request port of ports.a.mold"),
        ([{"to": TO}, {"to": TO}], "ports.a.mold sends there too"),
        ([{"to": TO, "requests": 5}, {"to": "[::1]:1", "requests": 5}], "listens there too"),
    ],
)
def test_a_mistake_is_named(molds, words):
    with pytest.raises(FileProblems, match=words):
        config_with(*molds)


def test_only_a_feed_has_it():
    with pytest.raises(FileProblems, match="mold: does not apply to a port that is ouch42"):
        make_config(ports={"a": {"mold": {"to": TO}}})


def test_what_goes_beyond_loopback_is_warned_of():
    def warnings(to, host="127.0.0.1", **keys):
        found = warnings_for(config_with({"to": to}, venue={"host": host}, **keys))
        return " ".join(warning for warning in found if ".mold" in warning)

    assert warnings(TO) == warnings("[::1]:1") == warnings("localhost:1") == ""
    assert "in clear to 239.1.1.1" in warnings("239.1.1.1:1")
    assert warnings("192.0.2.1:1", "0.0.0.0", allowed_addresses=["192.0.2.0/24"]) == ""


def test_a_standby_takes_the_leaders_destination_and_its_own_request_port():
    leader, without = config_with({"to": TO, "requests": 1}).settings, config_with(None)
    own = config_with({"to": "127.0.0.1:9", "requests": 2})
    assert takeover_config(own, leader).settings.molds() == {"a": MoldSettings(to=TO, requests=2)}
    assert takeover_config(without, leader).settings.molds() == {"a": MoldSettings(to=TO)}
    assert takeover_config(own, without.settings).settings.molds() == {}
    assert difference(shared_part(leader), shared_part(own.settings)) == (
        'ports.a.mold.to: "127.0.0.1:17000" -> "127.0.0.1:9"',
    )
