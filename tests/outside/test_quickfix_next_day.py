"""QuickFIX with a file store, and no daily reset, sends the last day's requests again."""

from contextlib import ExitStack

import pytest

from tests.outside.quickfix_driver import Initiator, require_quickfix

ORDER = "35=D|11=A|21=1|54=1|38=100|40=2|44=10"


@pytest.mark.parametrize("version", ["4.2", "4.4"])
def test_mondays_order_does_not_trade_again_on_tuesday(ouchgate, tmp_path, version):
    require_quickfix()
    port = {"protocol": f"fix{version.replace('.', '')}", "password": None, "mpid": "ABCD"}
    venue = ouchgate.start({"fix": port})
    venue.seed(offers=[(100, "10")])
    with ExitStack() as stack:
        fix = Initiator(stack, venue, "fix", version, store=tmp_path / "store")
        fix.expect_logon()
        fix.send(ORDER)
        fix.skip_to("11=A|39=2")
    venue.end_day()
    venue.seed(offers=[(100, "10")])
    with ExitStack() as stack:
        fix = Initiator(stack, venue, "fix", version, store=tmp_path / "store")
        fix.expect_logon()
        fix.expect("35=j|379=A")
        assert not venue.trades()
        assert any("before this trading day" in row["problem"] for row in venue.problems())
        fix.send(ORDER)
        fix.skip_to("11=A|39=2")
