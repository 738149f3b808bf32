"""What can be checked with no Docker engine. tests/install runs the image's install steps."""

from pathlib import Path

import pytest
import yaml

from gateway.config.load import load_config
from tests.support.environment import ROOT

DOCKER = ROOT / "docker"
COMPOSE_FILES = pytest.mark.parametrize(
    "path", sorted(DOCKER.glob("compose*.yaml")), ids=lambda path: path.name
)


def venues_of(path, monkeypatch):
    """Each service with its config, in which a password is the first word of its variable."""
    venues = [s for s in yaml.safe_load(path.read_text())["services"].values() if "build" in s]
    assert venues
    for service in venues:
        with monkeypatch.context() as patch:
            for name, value in service["environment"].items():
                assert value.startswith(f"${{{name}:?")  # no default
                patch.setenv(name, name.removesuffix("_PASSWORD"))
            config = load_config(DOCKER / service["volumes"][0].split(":")[0])
        yield service, config


@COMPOSE_FILES
def test_compose_publishes_configured_ports_on_loopback_only(path, monkeypatch):
    for service, config in venues_of(path, monkeypatch):
        listening = {port.listen for port in config.settings.ports.values()}
        assert config.data_dir == Path("/data")
        assert service["volumes"][1].endswith(":/data")
        for mapping in service.get("ports", []):
            host, _, inside = mapping.split(":")
            assert (host, int(inside) in listening) == ("127.0.0.1", True)


@COMPOSE_FILES
def test_each_firm_has_a_password_of_its_own_and_so_have_feeds_and_nats(path, monkeypatch):
    for _, config in venues_of(path, monkeypatch):
        for name, port in config.settings.ports.items():
            assert config.password_of(name) == (port.mpid or "FEED")
        for name in config.settings.away:
            assert config.away_passwords(name) == ("NSDQ", "FEED")
        assert config.passwords.get("journal") == ("NATS" if config.settings.journal.nats else None)


def test_the_image_does_not_run_as_root():
    assert "\nUSER 10001\n" in (DOCKER / "Dockerfile").read_text().rpartition("\nFROM ")[2]
