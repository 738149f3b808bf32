import pytest

pytest.register_assert_rewrite("tests.simulation.client", "tests.simulation.verdict")
