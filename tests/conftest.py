import sys
import types
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pytest_ouchgate import process

# Shared test code is imported as `tests.…`. Putting the project's root on sys.path would do that
# too, but would then test the source tree in place of the installed, compiled package.
sys.modules.setdefault("tests", types.ModuleType("tests")).__path__ = [str(Path(__file__).parent)]
pytest.register_assert_rewrite("tests.support", "tests.model.checks", "tests.standby.mixed_flow")

pytest_plugins = ["gateway.testing"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_configure():
    from tests.support import forks

    forks.use_for(process.Child, process.OUCHGATE)


@pytest.fixture
def ouchgate(ouchgate):
    ouchgate.trace = False  # too slow for the tests that send millions of bytes
    return ouchgate
