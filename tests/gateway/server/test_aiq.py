"""One table of cases, under both rules and over every pair of protocols."""

from itertools import count, product

import pytest

from gateway.config.document import FileProblems
from gateway.tools.harness.venue import Harness
from protocol.fix.message import FixMessage
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.in_process import make_config

PROTOCOLS = ["ouch42", "ouch50", "fix42", "fix44"]
METHODS = ["decrement", "cancel_oldest", "cancel_newest", "cancel_both", "cancel_smallest"]
STAMPS = {
    **{method: {"mpid": "ABCD", "group_id": "A1", "aiq": method} for method in METHODS},
    "A1": {"mpid": "ABCD", "group_id": "A1", "aiq": "off"},
    "B1": {"mpid": "ABCD", "group_id": "B1", "aiq": "decrement"},
    "ungrouped": {"mpid": "ABCD", "aiq": "decrement"},
    "sister": {"mpid": "SIST", "aiq": "decrement", "aiq_level": "organization"},
    "wide": {"mpid": "ABCD", "aiq": "cancel_newest", "aiq_level": "organization"},
    "stranger": {"mpid": "EFGH", "group_id": "A1", "aiq": "decrement"},
}
STAMPS_SINCE_2024 = {
    "affiliate": {"mpid": "ABCD", "aiq": "decrement", "aiq_level": "affiliate"},
    "sponsored": {"mpid": "SPON", "aiq": "decrement", "aiq_level": "affiliate"},
    "any": {"mpid": "ABCD", "aiq": "decrement", "aiq_level": "any"},
    "use_remover": {"mpid": "ABCD", "aiq": "use_remover"},
    "no_details": {"mpid": "ABCD", "aiq": "decrement_no_details"},
}
FIRMS = {"ABCD": {"organization": "Acme", "aiq_level": "mpid"}, "SIST": {"organization": "ACME"}}
AFFILIATES = {"ABCD": FIRMS["ABCD"] | {"affiliate": "Joe Co"}, "SPON": {"affiliate": "joe\u00a0co"}}
# An incoming 100 meets a resting 300: what happens to the one, and to the other.
TRADE = [("filled", 100)], [("filled", 100)]
DECREMENT = [("lost", 100)], [("lost", 100)]
OLDEST, NEWEST = ([], [("lost", 300)]), ([("lost", 100)], [])
BOTH = [("lost", 100)], [("lost", 300)]
RULES = "2013", "2024"
# The incoming and the resting order's stamps, and the outcome by each rule that has them.
CASES = [
    ("decrement", "cancel_both", DECREMENT, DECREMENT),
    ("decrement", "A1", DECREMENT, TRADE),
    ("cancel_oldest", "decrement", OLDEST, OLDEST),
    ("cancel_newest", "decrement", NEWEST, NEWEST),
    ("cancel_both", "decrement", BOTH, BOTH),
    ("cancel_smallest", "decrement", NEWEST, NEWEST),
    ("B1", "decrement", TRADE, TRADE),
    ("A1", "decrement", TRADE, TRADE),
    ("stranger", "decrement", TRADE, TRADE),
    ("ungrouped", "decrement", DECREMENT, DECREMENT),
    ("decrement", "ungrouped", TRADE, TRADE),
    ("sister", "decrement", DECREMENT, TRADE),
    ("sister", "wide", DECREMENT, DECREMENT),
    ("wide", "ungrouped", NEWEST, TRADE),
    ("ungrouped", "sister", TRADE, TRADE),
    ("sister", "stranger", TRADE, TRADE),
    ("affiliate", "sponsored", None, DECREMENT),
    ("affiliate", "ungrouped", None, TRADE),
    ("any", "sponsored", None, DECREMENT),
    ("sister", "any", None, DECREMENT),
    ("any", "decrement", None, DECREMENT),
    ("any", "A1", None, TRADE),
    ("any", "stranger", None, TRADE),
    ("ungrouped", "use_remover", None, DECREMENT),
    ("use_remover", "ungrouped", None, TRADE),
    ("no_details", "ungrouped", None, ([("cancelled", 100)], [("cancelled", 100)])),
]


@pytest.fixture(scope="module", params=RULES)
def venue(request, tmp_path_factory):
    is_2024 = request.param == "2024"
    stamps = STAMPS | (STAMPS_SINCE_2024 if is_2024 else {})
    ports = {
        f"{p}.{name}": stamp | {"protocol": p} for p in PROTOCOLS for name, stamp in stamps.items()
    }
    keys = {"symbols": [f"S{n}" for n in range(420)], "fix_port_aiq": True}
    with Harness(tmp_path_factory.mktemp("aiq")) as harness:
        firms = FIRMS | (AFFILIATES if is_2024 else {})
        venue = harness.start(ports, venue=keys | {"aiq_rules": request.param}, firms=firms)
        venue.symbols, venue.rules = (f"S{n}" for n in count()), request.param
        yield venue


def outcome_of(message, size):
    if not isinstance(message, FixMessage):
        return {b"E": "filled", b"D": "lost", b"C": "cancelled"}[message.TYPE], message.shares
    if int(message["last_qty"] or 0):
        return "filled", int(message["last_qty"])
    left = int(message["leaves_qty"])
    assert message["text"].startswith("Q")
    expected = ("D", "5", str(left)) if left else ("4", None, str(size))
    assert (message[150], message[378], message[38]) == expected
    return "lost" if message[9882] else "cancelled", size - left


@pytest.mark.parametrize(("incoming_speaks", "resting_speaks"), list(product(PROTOCOLS, repeat=2)))
def test_the_table(venue, incoming_speaks, resting_speaks):
    for incoming_port, resting_port, *outcomes in CASES:
        if (outcome := outcomes[RULES.index(venue.rules)]) is None:
            continue
        symbol, (to_incoming, to_resting) = next(venue.symbols), outcome
        resting = venue.client(f"{resting_speaks}.{resting_port}")
        incoming = venue.client(f"{incoming_speaks}.{incoming_port}")
        for client, side, size in (resting, "S", 300), (incoming, "B", 100):
            client.enter(symbol, side, size, "10", symbol=symbol)
            client.receive()
        for client, size, expected in (resting, 300, to_resting), (incoming, 100, to_incoming):
            assert [outcome_of(client.receive(), size) for _ in expected] == expected
            client.expect_nothing()


def test_check_and_explain_show_the_organization(ouchgate):
    venue = ouchgate.start(
        {"a": STAMPS["A1"], "s": STAMPS["sister"] | {"aiq_strategy_byte": True}}, firms=FIRMS
    )
    assert run_on(venue, "check --json")["firms"] == {
        "organization Acme": {
            "a": {"a": "trade", "s": "trade"},
            "s": {"a": "decrement", "s": "decrement"},
        }
    }
    for port, side in ("a", "S"), ("s", "B"):
        venue.client(port).enter(port, side, 100, "10")
        venue.client(port).expect("Accepted")
    venue.client("s").expect("AiqCanceled", strategy="d")
    assert "SIST of organization ACME, no group, method decrement, organization-wide" in run_on(
        venue, "audit explain a"
    )


def test_an_operator_can_see_what_a_move_to_the_2024_rule_would_change(ouchgate):
    ports = {"off": STAMPS["A1"], "on": STAMPS["ungrouped"]}
    venue = ouchgate.start(ports)

    def meet(suffix, outcome):
        for port, side in ("off", "S"), ("on", "B"):
            venue.client(port).enter(port + suffix, side, 100, "10")
            venue.client(port).expect("Accepted")
        for port in ports:
            venue.client(port).expect(outcome)

    meet("1", "AiqCanceled")
    venue.config["venue"]["aiq_rules"] = 2024
    venue.write_config()
    check = run_on(venue, "check --json")
    assert check["firms"]["ABCD"]["on"] == {"off": "trade", "on": "decrement"}
    assert "has prevention off on off. By the 2024 rule" in " ".join(check["warnings"])
    dry_run = run_on(venue, "ctl reload --dry-run --json")
    assert dry_run["pairs"] == [
        {"incoming": "on", "resting": "off", "before": "decrement", "after": "trade"}
    ]
    what_if = run_on(venue, f"audit what-if --config {venue.config_path} --json")
    assert (what_if["actual"]["trades"], what_if["what_if"]["trades"]) == (0, 1)
    venue.reload()
    meet("2", "Executed")
    story = run_on(venue, "audit explain on2")
    assert "the resting method is off, and by the 2024 rule both must carry AIQ" in story
    assert 'venue.aiq_rules: "2013" -> "2024"' in story


def test_an_owner_stays_one_when_its_name_is_respelled(ouchgate):
    wide = {"aiq": "cancel_newest", "aiq_level": "organization"}
    firms = {mpid: wide | {"organization": "Caf\u00e9 Corp"} for mpid in ("ABCD", "SIST")}
    venue = ouchgate.start({"a": {"mpid": "ABCD"}, "s": {"mpid": "SIST"}}, firms=firms)
    place(venue.client("a"), "rests")
    for firm in venue.config["firms"].values():
        firm["organization"] = "CAFE\u0301\u200b  corp"
    venue.write_config()
    report = run_on(venue, "ctl reload --json")
    assert (report["pairs"], report["old_stamps"]) == ([], [])
    for token in "reloaded", "restored":
        place(venue.client("s"), token, "B")
        venue.client("s").expect("AiqCanceled")
        venue.restart()
    venue.config["ports"]["s"]["aiq"] = "off"
    venue.reload()
    place(venue.client("s"), "allowed", "B")
    venue.client("s").expect("Executed")
    assert len(run_on(venue, "audit trades --same-firm --json")) == 1


@pytest.mark.parametrize(
    ("keys", "rules", "why"),
    [
        ({"aiq": "use_remover"}, "2013", 'needs venue.aiq_rules = "2024"'),
        ({"aiq_level": "any"}, "2013", 'needs venue.aiq_rules = "2024"'),
        ({"aiq_level": "affiliate"}, "2024", "firms.ABCD has no affiliate"),
    ],
)
def test_a_config_is_refused_what_its_rule_or_its_firm_lacks(keys, rules, why):
    with pytest.raises(FileProblems, match=why):
        make_config(ports={"a": keys}, aiq_rules=rules)
