"""The indexed answers equal those from trying every pair, and stay small for a large firm."""

from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from engine.state.aiq import prevents
from gateway import limits
from gateway.config.advice import warnings_for
from gateway.config.load import parse_config
from gateway.config.pairs import changed_pairs, who_trades_with_whom
from tests.support.environment import run_on

MPIDS = st.sampled_from(["AAAA", "BBBB", "CCCC"])


@st.composite
def configs(draw):
    rules = draw(st.sampled_from(["2013", "2024"]))
    levels = ["mpid", "organization", "affiliate", "any"][: 2 if rules == "2013" else 4]
    methods = ["off", "decrement", "cancel_both", "use_remover"][: 3 if rules == "2013" else 4]
    port = {"listen": st.just(0), "username": st.just("U"), "password": st.just("x")}
    port |= {"mpid": MPIDS, "extra_mpids": st.lists(MPIDS, max_size=1)}
    port |= {"group_id": st.sampled_from(["", "", "1", "2"])}
    port |= {"aiq": st.sampled_from(methods), "aiq_level": st.sampled_from(levels)}
    ports = draw(
        st.dictionaries(st.sampled_from("abcdef"), st.fixed_dictionaries(port), min_size=3)
    )
    owners = [draw(st.sampled_from(["XXY", "XxY", "XYy", "XYZ"])) for _ in range(2)]
    firms = {
        letter * 4: {"organization": organization, "affiliate": affiliate}
        for letter, organization, affiliate in zip("ABC", *owners, strict=True)
    }
    venue = {"symbols": ["A"], "hours": "00:00-24:00", "aiq_rules": rules}
    raw = {"venue": venue, "firms": firms, "ports": ports}
    return parse_config(Path("gateway.toml"), raw, to_serve=False)


def prevented(settings):
    stamps = {
        name if mpid == port.mpid else f"{name}/{mpid}": settings.stamp_of(port, mpid)
        for name, port in settings.ports.items()
        for mpid in port.mpids
    }
    return {
        (incoming, resting): stamp.method.name.lower()
        for incoming, stamp in stamps.items()
        for resting, other in stamps.items()
        if prevents(stamp, other)
    }


@given(configs(), configs())
def test_changed_pairs(one, other):
    before, after = one.settings, other.settings
    ports, edits = before.ports, after.ports
    old, new = prevented(before), prevented(after)
    pairs, cut_short = changed_pairs(before, after)
    assert not cut_short
    assert [tuple(pair.values()) for pair in pairs] == [
        (*pair, old.get(pair, "trade"), new.get(pair, "trade"))
        for pair in old | new
        if old.get(pair) != new.get(pair) and all(p[0] in ports and p[0] in edits for p in pair)
    ]


@given(configs())
def test_every_prevented_pair_is_in_some_firms_table(config):
    tables = who_trades_with_whom(config.settings)["firms"].values()
    cells = [cell for table in tables for row in table.values() for cell in row.values()]
    assert len(cells) - cells.count("trade") == len(prevented(config.settings))


@given(configs())
def test_one_way_protection(config):
    expected = []
    for table in who_trades_with_whom(config.settings)["firms"].values():
        for incoming, row in table.items():
            if others := [name for name in row if row[name] != "trade" == table[name][incoming]]:
                expected.append(
                    f"protection works one way only: incoming orders of {incoming} are kept from"
                    f" {', '.join(others)}, whose incoming orders do trade with {incoming}"
                )
    assert [warning for warning in warnings_for(config) if "one way" in warning] == expected


def test_a_large_firm_is_abridged(ouchgate):
    methods = ["decrement", "off"]
    ports = {f"p{n}": {"mpid": "ABCD", "aiq": methods[n % 2]} for n in range(150)}
    venue = ouchgate.start(ports)
    report = run_on(venue, "check --json")
    assert report["firms"]["ABCD"] == {
        "p0": {"p0": "decrement", "p1": "decrement"},
        "p1": {"p0": "trade", "p1": "trade"},
    }
    assert report["abridged"]["ABCD"]["stands_for"]["p1"] == list(ports)[3::2]
    assert report["warnings"] == [
        "protection works one way only: incoming orders of p0 (and of 74 like it) are kept from"
        " p1, p3, p5, p7, p9 and 70 more, whose incoming orders do trade with p0"
    ]
    assert "p0 also stands for p2, p4" in run_on(venue, "check")
    for port in venue.config["ports"].values():
        port["aiq"] = "cancel_both"
    venue.write_config()
    report = run_on(venue, "ctl reload --json")
    assert len(report["pairs"]) == limits.REPORTED_PAIRS
    assert report["warnings"] == ["more pairs of ports change than the 10,000 that are listed"]
