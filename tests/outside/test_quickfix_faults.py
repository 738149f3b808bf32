"""QuickFIX recovers from the faults that concern its requests, and is blamed for none."""

from contextlib import ExitStack

import pytest

from tests.outside.quickfix_driver import Initiator, require_quickfix

BUY = "21=1|54=1|40=2|44=10"


@pytest.mark.parametrize(
    ("version", "dialect"), [("4.2", "standard"), ("4.2", "nasdaq"), ("4.4", "standard")]
)
def test_lose_duplicate_resend_and_refuse(ouchgate, version, dialect):
    require_quickfix()
    port = {"protocol": f"fix{version.replace('.', '')}", "password": None, "dialect": dialect}
    venue = ouchgate.start({"fix": port | {"mpid": "ABCD"}})
    with ExitStack() as stack:
        fix = Initiator(stack, venue, "fix", version)
        fix.expect_logon()
        for token, kind in zip("ABC", ("resend", "duplicate", "resend"), strict=True):
            venue.fault("fix", kind)
            fix.send(f"35=D|11={token}|38=100|{BUY}")
            fix.expect(f"150=0|11={token}")
        for kind in "lose", "resend":
            venue.fault("fix", kind)
        fix.send(f"35=D|11=D|38=100|{BUY}")
        fix.expect_logon()
        fix.expect("150=0|11=D")
        assert [row["token"] for row in venue.orders()] == list("ABCD")
        assert venue.problems() == []
        for request in "35=F|11=E|41=A|54=1|38=100", f"35=G|11=F|41=A|38=50|{BUY}":
            venue.fault("fix", "refuse")
            fix.send(request)
            fix.expect("35=9|41=A|39=0")
            venue.fault("fix", "duplicate")
        fix.send("35=F|11=G|41=A|54=1|38=100")
        fix.expect("150=4|11=G|38=100")
