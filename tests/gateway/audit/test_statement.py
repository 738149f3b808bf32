"""`audit statement` tells a firm all of its own day, and nothing of another's."""

import re
from collections import defaultdict
from random import Random

import pytest

from gateway.admin import requests
from protocol import ouch50
from tests.support.environment import run_on

PORTS = {
    "alphaport": {"mpid": "ALFA", "extra_mpids": ["GEST"], "aiq": "decrement"},
    "bravoport": {"mpid": "BRVO", "protocol": "fix42"},
    "kiloport": {"mpid": "KILO", "protocol": "ouch50", "extra_mpids": ["GEST"]},
}
ONE_OWNER = {"organization": "Holdings", "affiliate": "Cousins", "aiq_level": "organization"}
FIRMS = {"ALFA": ONE_OWNER, "BRVO": ONE_OWNER | {"aiq": "cancel_oldest"}}
PRIVATE = "whispered"


def events(venue, mpid, *names):
    rows = run_on(venue, f"audit statement --json --mpid {mpid}")
    return [tuple(row[name] for name in ("event", *names)) for row in rows]


def test_an_orders_life(ouchgate):
    venue = ouchgate.start(PORTS, firms=FIRMS)
    alpha, bravo, kilo = map(venue.client, PORTS)
    for step in [
        lambda: bravo.enter("FIRST", "S", 500, "10", account="PLAN"),
        lambda: bravo.replace("FIRST", "SECOND", 400, "10"),
        lambda: alpha.enter("KIN", "B", 100, "10"),
        lambda: kilo.enter("BUY", "B", 50, "10.10"),
        venue.break_trade,
        lambda: bravo.cancel("SECOND"),
        lambda: bravo.enter("NONE", "B", 0, "9"),
    ]:
        step()
        venue.settle()
    assert events(venue, "brvo", "client_id", "account", "shares", "price", "open", "detail") == [
        ("order", "FIRST", "PLAN", 500, "10.00", 500, "day"),
        ("replace", "SECOND", "PLAN", 400, "10.00", 400, "day"),
        ("prevention", "SECOND", "PLAN", 100, "10.00", None, "it was resting"),
        ("cancel", "SECOND", "PLAN", 100, None, 300, "by self-trade prevention"),
        ("fill", "SECOND", "PLAN", 50, "10.00", 250, "added"),
        ("break", "SECOND", "PLAN", 50, "10.00", None, "erroneous"),
        (
            "cancel",
            "SECOND",
            "PLAN",
            250,
            None,
            0,
            "at the client's request, or by an invalid replace",
        ),
        ("reject", "NONE", "", 0, "9.00", None, "invalid shares"),
    ]
    assert events(venue, "KILO", "token", "client_id")[-1] == ("break", "1", "BUY")


def test_a_wrong_mpid_and_a_port_that_changes_hands(ouchgate):
    venue = ouchgate.start({name: dict(port) for name, port in PORTS.items()})
    venue.client("alphaport").enter("OLD", "B", 100, "9")
    venue.client("alphaport").enter("WRONG", "B", 100, "9", firm="BRVO")
    venue.client("alphaport").enter("GUEST", "B", 0, "9", firm="GEST")
    venue.settle()
    venue.traders.pop("alphaport").drop()
    venue.config["ports"]["alphaport"] |= {"mpid": "NEWC", "extra_mpids": []}
    venue.reload()
    venue.client("alphaport").enter("LATE", "B", 100, "9", firm="ALFA")
    venue.settle()
    assert {mpid: events(venue, mpid, "token") for mpid in ("ALFA", "BRVO", "GEST", "NEWC")} == {
        "ALFA": [("order", "OLD"), ("reject", "WRONG"), ("cancel", "OLD")],
        "BRVO": [],
        "GEST": [("reject", "GUEST")],
        "NEWC": [("reject", "LATE")],
    }


def test_an_order_with_a_bad_channel_is_of_the_mpid_that_it_gave(ouchgate):
    venue = ouchgate.start(PORTS)
    options = {ouch50.Tag.FIRM: b"GEST", ouch50.Tag.USER_REF_INDEX: b"\0\0"}
    terms = {"shares": 100, "symbol": "AAPL", "price": 90_000, "client_order_id": "GUEST"}
    venue.client("kiloport").send(ouch50.EnterOrder(1, "B", **terms, options=options))
    venue.settle()
    assert events(venue, "GEST", "client_id") == [("reject", "GUEST")]
    assert events(venue, "KILO") == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_seeded_day_names_no_one_else(ouchgate, seed):
    venue, random = ouchgate.start(PORTS, firms=FIRMS), Random(seed)
    names, sent = defaultdict(set), []  # by MPID: all that is its own
    for number in range(300):
        port = random.choice(list(PORTS))
        mpid = random.choice([PORTS[port]["mpid"], *PORTS[port].get("extra_mpids", [])])
        token, roll = f"tok{number}z", random.random()
        size = random.choice((0, 50, 100, 100, 300)), f"10.0{random.randrange(3)}"
        if roll < 0.3 and sent:
            port, mpid, old = random.choice(sent[-8:])
            if roll < 0.1:
                venue.client(port).cancel(old)
                token = old
            else:
                venue.client(port).replace(old, token, *size)
        else:
            terms = {"account": f"acct{number}z"} if port == "bravoport" else {"firm": mpid}
            if roll > 0.95:  # another's MPID
                mpid, terms = (
                    PORTS[port]["mpid"],
                    {"firm": "ALFA" if port == "kiloport" else "KILO"},
                )
            venue.client(port).enter(token, random.choice("BS"), *size, **terms)
        sent.append((port, mpid, token))
        names[mpid] |= {mpid, port, token, f"acct{number}z"}
        venue.settle()
    for trade in venue.trades()[::3]:
        venue.ask(requests.BreakTrade(trade["match"], reason=f"consent: {PRIVATE}"))
    run_on(venue, f"ctl cancel --symbol AAPL --reason {PRIVATE}")
    everyones = set().union(*names.values(), [PRIVATE, "Holdings", "Cousins"])
    kinds = {"order", "replace", "fill", "cancel", "prevention", "break", "reject"}
    for mpid, own in names.items():
        for form in "", "--csv", "--json":
            words = set(
                re.findall(r"\w+", str(run_on(venue, f"audit statement --mpid {mpid} {form}")))
            )
            assert not words & everyones - own
            assert form == "--json" or "None" not in words
            assert words >= {mpid, *kinds} - ({"prevention"} if mpid == "KILO" else set())
