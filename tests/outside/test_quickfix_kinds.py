"""QuickFIX enters each kind of order, and accepts its reports and their drop copies."""

from contextlib import ExitStack

import pytest

from tests.outside.quickfix_driver import Initiator, require_quickfix


@pytest.mark.parametrize("version", ["4.2", "4.4"])
def test_each_kind_of_order(ouchgate, version):
    require_quickfix()
    fix_port = {"protocol": f"fix{version.replace('.', '')}", "password": None}
    aiq = {"aiq": "decrement_no_details", "aiq_level": "affiliate"}
    ports = {
        "fix": fix_port | {"mpid": "ABCD", "price_slide": True},
        "copy": fix_port | {"drop_copy": ["ABCD"]},
        "sister": {"mpid": "WXYZ"},
        "other": {"mpid": "EFGH"},
    }
    firms = {mpid: aiq | {"affiliate": "Holdings"} for mpid in ("ABCD", "WXYZ")}
    venue = ouchgate.create(ports, firms=firms, venue={"aiq_rules": "2024"})
    away = venue.add_away("A")
    venue.start()
    other = venue.client("other")

    def quote_away(offer):
        away.quote(bids=[(100, "11.00")], offers=[(100, offer)])
        venue.wait_for_quotes()

    with ExitStack() as stack:
        fix, copy = (Initiator(stack, venue, port, version) for port in ("fix", "copy"))
        fix.expect_logon()
        copy.expect_logon()

        def buy(token, terms, shares=100, route="INET"):
            fix.send(f"35=D|11={token}|21=1|54=1|38={shares}|76={route}|{terms}")
            fix.expect(f"11={token}|150=0|{terms}")

        def both_hear(report):
            fix.expect(report)
            copy.skip_to(report)

        quote_away("11.06")
        for token, terms, fill in [
            ("slid", "40=2|44=11.10", "31=11.06"),
            ("primary", "40=P|18=R|211=0.01|44=11.10", "31=11.01|40=P|18=R|211=0.01"),
            ("market", "40=P|18=P|211=-0.02", "31=11.04|40=P|18=P|211=-0.02"),
            ("midpoint", "40=P|18=M", "31=11.03|40=P|18=M|9882=k"),
        ]:
            buy(token, terms)
            other.enter(token, "S", 100, "11.01")
            both_hear(f"11={token}|39=2|{fill}")

        buy("reserve", "40=2|44=11.02|111=100", 300)
        fix.send("35=G|11=more|41=reserve|21=1|54=1|38=400|40=2|44=11.02|111=100")
        fix.expect("150=5|111=100")
        other.enter("reserve", "S", 400, "11.02")
        both_hear("11=more|32=100|111=100|9882=A")
        both_hear("11=more|32=300|111=100|9882=u")

        other.enter("offer", "S", 100, "11.05")
        venue.settle()
        buy("post", "40=2|44=11.05|9140=P")
        other.enter("post", "S", 100, "11.01")
        both_hear("11=post|39=2|31=11.04")
        other.cancel("offer")

        for route in "SCAN", "SKIP":
            quote_away("11.06")
            other.enter(route, "S", 100, "11.06", display="N")
            venue.settle()
            buy(route, "40=2|44=11.06", 200, route)
            both_hear(f"11={route}|32=100|9882=R")
            both_hear(f"11={route}|39=2|9882=X")

        buy("own", "40=2|44=11.03")
        venue.client("sister").enter("own", "S", 100, "11.03")
        both_hear("11=own|150=4|58=Q self-match prevention")
