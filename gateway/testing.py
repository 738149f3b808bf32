"""`pytest_ouchgate`, with our own clients added: `pytest_plugins = ["gateway.testing"]`."""

from gateway.tools.harness.trader import Trader
from gateway.tools.harness.venue import Harness, Venue
from protocol.fix.message import FixMessage
from pytest_ouchgate import ExpectationFailed
from pytest_ouchgate.plugin import harness_fixture

__all__ = [
    "ExpectationFailed",
    "FixMessage",
    "Harness",
    "Trader",
    "Venue",
    "ouchgate",
    "ouchgate_module",
    "ouchgate_session",
]

ouchgate = harness_fixture("function", Harness)
ouchgate_module = harness_fixture("module", Harness)
ouchgate_session = harness_fixture("session", Harness)
