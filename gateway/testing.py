"""A real venue for integration tests: `pytest_plugins = ["gateway.testing"]`."""

from collections.abc import Iterator

import pytest

from gateway.harness.expectation import ExpectationFailed
from gateway.harness.trader import Trader
from gateway.harness.venue import Harness, Venue
from protocol.fix.message import FixMessage

__all__ = ["ExpectationFailed", "FixMessage", "Harness", "Trader", "Venue", "ouchgate"]


@pytest.fixture
def ouchgate(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Harness]:
    """Starts venues, and ends them with the test."""
    with Harness(tmp_path_factory.mktemp("ouchgate")) as harness:
        yield harness
