"""What can be checked with no Docker engine. tests/install runs the image's install steps."""

from pathlib import Path

import pytest
import yaml

from gateway.config.load import load_config
from tests.support.environment import ROOT

DOCKER = ROOT / "docker"


@pytest.mark.parametrize("path", sorted(DOCKER.glob("compose*.yaml")), ids=lambda path: path.name)
def test_compose_publishes_configured_ports_on_loopback_only(path, monkeypatch):
    monkeypatch.setenv("OUCHGATE_PASSWORD", "secret")
    services = yaml.safe_load(path.read_text())["services"].values()
    venues = [service for service in services if "build" in service]
    assert venues
    for service in venues:
        config = load_config(DOCKER / service["volumes"][0].split(":")[0])
        listening = {port.listen for port in config.settings.ports.values()}
        assert config.data_dir == Path("/data")
        assert service["volumes"][1].endswith(":/data")
        for mapping in service.get("ports", []):
            host, _, inside = mapping.split(":")
            assert (host, int(inside) in listening) == ("127.0.0.1", True)


def test_the_image_does_not_run_as_root():
    assert "\nUSER 10001\n" in (DOCKER / "Dockerfile").read_text().rpartition("\nFROM ")[2]
