"""Follows docs/development.md's recipes for an order term and a reject reason, on a copy."""

import shutil
import subprocess
import sys

import pytest

from engine.state.extra_terms import ASKED_TERMS, NO_EXTRA_TERMS, ExtraTerms, kind_of
from engine.state.terms import RejectReason
from gateway.venue.translators.terms import TERMS
from protocol import ouch50
from protocol.fix.message import FixMessage
from tests.support.environment import ROOT

OPTION, TAG, REPORT = 250, 29999, "ExecutionReport"
LAST_REASON = max(RejectReason)
# A file, a line of it, and what goes before that line.
A_TOY_TERM = [
    ("engine/state/extra_terms.py", "\n\nNO_EXTRA_TERMS = ", "    saucers: int = 0\n"),
    (
        "engine/state/terms.py",
        "\n\nclass BreakReason",
        f"    SAUCERS = {LAST_REASON + 1}\n",
    ),
    (
        "protocol/rejects.py",
        '    "on_demand": ',
        '    "saucers": Reject("too many saucers", b"t", 0x77, 0, b"T"),\n',
    ),
    (
        "gateway/venue/translators/terms.py",
        "    _MaxFloor(\n",
        "    Term('saucers', 'Saucers', option=Tag.SAUCERS, tag=tags.SAUCERS,"
        " reason=RejectReason.SAUCERS, wanted='at most 9'),\n",
    ),
    (
        "engine/trading/checks.py",
        "    return flaw_in_max_floor(order) or",
        "    if order.extra is not None and order.extra.saucers > 9:\n"
        "        return RejectReason.SAUCERS\n",
    ),
    ("protocol/fix/tags.py", "MAX_FLOOR: Final", f"SAUCERS: Final = {TAG}\n"),
    ("protocol/ouch50.py", "\n\nOPTIONS = ", f"    SAUCERS = {OPTION}\n"),
    ("protocol/ouch50.py", "    Tag.USER_REF_INDEX: 1,", "    Tag.SAUCERS: 4,\n"),
    (
        "gateway/order_terms.py",
        "    max_floor: int | None = ",
        "    saucers: int | None = _term("
        "'Saucers.', int, in_a_replace=True, ouch50='saucers', fix='saucers')\n",
    ),
    ("protocol/fix/nasdaq.py", "1, 18, 44, 47, ", f"{TAG}, "),
    ("protocol/fix/nasdaq.py", "18, 44, 109, 111, ", f"{TAG}, "),
    # OUCH 4.2 has no room for it, but a spare letter can stand for one value.
    (
        "gateway/venue/translators/ouch42.py",
        "        if not read_display(",
        "        if display == b'T':\n"
        "            request.ask_for('saucers', 1)\n"
        "            display = b'Y'\n",
    ),
]
PORTS = {
    "ouch42": {"mpid": "ABCD"},
    "ouch50": {"mpid": "ABCD", "protocol": "ouch50"},
    "fix42": {"mpid": "ABCD", "protocol": "fix42"},
    "fix44": {"mpid": "ABCD", "protocol": "fix44"},
    "nasdaq": {"mpid": "ABCD", "protocol": "fix42", "dialect": "nasdaq"},
}


def test_each_term_is_one_that_a_client_asks_for_and_shares_nothing_with_another():
    assert all(t.field in ASKED_TERMS and t.value_in(NO_EXTRA_TERMS) == 0 for t in TERMS)
    for part in "field", "option", "tag", "reason":
        assert len({getattr(term, part) for term in TERMS}) == len(TERMS)


def test_only_what_the_client_can_change_costs_a_replacement_its_place():
    fields = ExtraTerms.__struct_fields__
    costly = {name for name in fields if kind_of(ExtraTerms(**{name: 1})) != kind_of(None)}
    assert costly == set(ASKED_TERMS) - {"cross", "cross_by_lifetime"}
    assert costly >= {"imbalance_only", "max_floor", "peg", "peg_offset", "has_no_limit"}
    working = {"swept", "waiting", "first_priority", "entered_price", "limit", "slide", "collar"}
    assert not costly & working


@pytest.fixture
def command(tmp_path, monkeypatch):
    """`ouchgate`, with the toy term. Test venues run it too."""
    copy = tmp_path / "source"
    for package in "engine", "gateway", "protocol", "pytest_ouchgate":
        shutil.copytree(ROOT / package, copy / package, ignore=shutil.ignore_patterns("*.so"))
    for name, line, added in A_TOY_TERM:
        source = (copy / name).read_text()
        assert source.count(line) == 1, (name, line)
        (copy / name).write_text(source.replace(line, added + line))
    command = [sys.executable, "-P", shutil.copy(ROOT / "ouchgate_command.py", copy)]
    monkeypatch.setattr("pytest_ouchgate.process.OUCHGATE", command)
    return command


def saucers(number):
    return None if number is None else {OPTION: number.to_bytes(4)}


def fix_order(name, saucers, previous=None, shares=500):
    fields = {
        11: name,
        41: previous,
        21: 1,
        55: "AAPL",
        54: 1,
        38: shares,
        40: 2,
        44: 1,
        TAG: saucers,
    }
    return FixMessage("G" if previous else "D", {t: v for t, v in fields.items() if v is not None})


@pytest.mark.slow
def test_a_toy_term_reaches_every_protocol_a_replace_a_restart_and_explain(ouchgate, command):
    venue = ouchgate.start(PORTS)
    old, new, *fixes = clients = [venue.client(port) for port in PORTS]

    def audit(*words):
        return subprocess.check_output(
            [*command, "audit", *words, "-c", venue.config_path], text=True
        )

    old.enter("OLD", "B", 500, "1", display="T")
    old.expect("Accepted")
    new.send(ouch50.EnterOrder(1, "B", 500, "AAPL", 10_000, options=saucers(3)))
    assert new.expect("Accepted").options.items() >= saucers(3).items()
    new.send(ouch50.ReplaceOrder(1, 2, 500, 10_000, options=saucers(4)))
    assert new.expect("Replaced").options.items() >= saucers(4).items()
    new.send(ouch50.ReplaceOrder(2, 3, 500, 10_000, options=saucers(10)))
    new.expect("Rejected", reason=0x77)
    why = "Saucers is 10, and must be at most 9"
    assert venue.problems("ouch50")[-1]["problem"].endswith(why)
    for fix in fixes:
        fix.send(fix_order("A", 3))
        assert fix.expect(REPORT, exec_type="0")[TAG] == "3"
        fix.send(fix_order("B", 4, "A", 400))  # but for the term, it would be amended in place
        assert fix.expect(REPORT, exec_type="5")[TAG] == "4"
        for value, came in (10, "10"), ("milk", "'milk'"):
            fix.send(fix_order(f"X{value}", value))
            text = "T" if fix.name == "nasdaq" else "t too many saucers"
            fix.expect(REPORT, exec_type="8", text=text)
            assert venue.problems(fix.name)[-1]["problem"].endswith(why.replace("10", came))

    # First from the journal alone, and then from the snapshot that a clean stop leaves.
    for end, user_ref, previous, name in (venue.kill, 4, "B", "C"), (venue.stop, 5, "C", "D"):
        end()
        venue.start()
        for client in clients:
            client.reconnect()
        new.send(ouch50.ReplaceOrder(2 if user_ref == 4 else 4, user_ref, 300, 10_000))
        new.expect("Replaced")
        for fix in fixes:
            fix.send(fix_order(name, None, previous, 300))
            assert fix.expect(REPORT, exec_type="5")[TAG] == "4"

    assert "saucers 1" in audit("explain", "OLD")
    for token, port in ("5", "ouch50"), ("D", "fix44"):
        story = audit("explain", token, "--port", port)
        said = [part[0] for part in story.split("saucers ")[1:]]
        assert (said[0], said[-1]) == ("3", "4"), story
    assert "too many saucers" in audit("explain", "X10", "--port", "fix42")
    assert "gives the same" in audit("verify")

    for client in clients:
        client.drop()
    for port in "ouch50", "fix44":
        send = ["send", "buy", "100", "AAPL", "1", "--port", port, "--saucers", "7"]
        sent = subprocess.run([*command, *send, "-c", venue.config_path], capture_output=True)
        assert b"saucers=7" in sent.stdout.replace(b"'", b""), sent
