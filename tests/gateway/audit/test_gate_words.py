"""What `explain` says of restamps, of targets, and of orders that the gate moves or stops."""

import pytest

from gateway.admin import requests
from gateway.audit.explain import explain
from gateway.journal.store import day_folders
from protocol import ouch42
from tests.gateway.router.test_other_venues import DAY, OFFER, fill
from tests.support.soup_mock import SoupMock

pytestmark = pytest.mark.slow

FIRM = {"mpid": "ABCD", "aiq": "cancel_oldest"}


def story(venue, token, port=None):
    venue.settle()
    [lines] = explain(day_folders(venue.data_dir)[-1], token, port)
    return "\n".join(lines)


def restamp(venue):
    venue.config["ports"]["a"]["group_id"] = "B1"
    venue.reload()
    venue.client("a").send(ouch42.ModifyOrder("T", "B", 5000))


def test_a_modify_that_adds_shares_shows_its_stamp_and_where_that_came_from(ouchgate):
    venue = ouchgate.start({"a": FIRM | {"group_id": "A1"}, "b": FIRM | {"group_id": "B1"}})
    venue.client("a").enter("T", "B", 1, "10")
    venue.settle()
    restamp(venue)
    venue.settle()
    venue.client("b").enter("S", "S", 100, "10")
    modify, resting = story(venue, "T").split("back of the queue")[1].split("Resting:")
    assert "Stamped MPID ABCD, group 'B1'" in modify
    assert "Set by ctl reload" in resting


def test_a_restamp_while_legs_are_out_is_not_a_return(ouchgate):
    with SoupMock(messages=DAY) as orders, SoupMock(messages=OFFER) as feed:
        venue = ouchgate.start(
            {"a": FIRM | {"group_id": "A1", "route": "SCAN"}},
            away={"X": {"orders": orders.login, "quotes": feed.login}},
            routing={"timeout_ms": 60_000},
        )
        venue.client("a").enter("T", "B", 200, "10")
        while not orders.heard:
            venue.ask(requests.Status())
        restamp(venue)
        while "A Modify has come" not in str(explain(day_folders(venue.data_dir)[-1], "T", None)):
            pass
        orders.publish(fill(ouch42.EnterOrder.decode(orders.heard[0]).token, 200))
        out = story(venue, "T").split("A leg filled")[0]
    assert "Stamped MPID ABCD, group 'B1'" in out.split("while its legs are out")[1]
    assert "back from routing" not in out


def test_the_words_for_what_the_gate_does(ouchgate):
    ports = {
        "a": {"mpid": "ABCD"},
        "fix": {"mpid": "EFGH", "protocol": "fix42", "max_notional": 5000},
        "fixed": {"mpid": "IJKL", "protocol": "ouch50"},
        "slides": {"mpid": "MNOP", "protocol": "ouch50", "price_slide": True},
        "mopp": {"mpid": "QRST", "route": "MOPP"},
    }
    venue = ouchgate.create(ports, venue={"protections": ["limit_order"]})
    away = venue.add_away("X", affiliate=True)
    venue.start()
    venue.client("a").enter("ODD", "B", 10, "10.04")
    venue.client("a").enter("HID", "B", 100, "10.03", display="N")
    venue.client("fixed").enter("1", "B", 1000, "10.05", max_floor=100)
    venue.client("slides").enter("1", "B", 1000, "10.05", max_floor=100)
    venue.settle()
    away.seed(offers=[(100, "10.00")])
    venue.wait_for_quotes()
    venue.client("a").enter("S", "S", 200, "10.05")
    venue.client("a").enter("NEW", "B", 100, "10.50", display="N")
    venue.settle()
    venue.client("mopp").enter("M", "B", 100, "10.50")
    venue.seed("MSFT", offers=[(100, "10.00"), (100, "19.00")])
    venue.client("fix").enter("K", "B", 200, "market", symbol="MSFT")
    venue.settle()
    venue.client("a").enter("BID", "B", 500, "18.00", symbol="MSFT", display="N")
    venue.settle()
    venue.client("fix").enter("Z", "S", 300, "10.00", symbol="MSFT")
    for (token, port), words in {
        ("ODD", "a"): "cancelled because an away quote crossed it",
        ("HID", "a"): "cancelled because an away quote crossed it",
        ("1", "fixed"): "900 shares cancelled so as not to trade through, lock or cross",
        ("1", "slides"): "Slid for the away offer of $10.00: it ranks at $10.00, as hidden,",
        ("NEW", "a"): "Slid for the away offer of $10.00: it ranks at $10.00.",
        ("M", "mopp"): "MOPP may sweep 0 protected quotes",
        ("K", "fix"): "100 shares cancelled because the next price was beyond its collar",
        ("Z", "fix"): "cancelled because more fills would take it past max_notional",
    }.items():
        assert words in story(venue, token, port)
