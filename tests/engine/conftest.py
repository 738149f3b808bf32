import pytest

pytest.register_assert_rewrite(
    *(f"tests.engine.{kind}invariants" for kind in ("", "cross_", "trade_"))
)
