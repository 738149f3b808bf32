import pytest

pytest.register_assert_rewrite("tests.engine.invariants", "tests.engine.day_invariants")
