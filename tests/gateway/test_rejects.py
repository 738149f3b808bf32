"""One row a reason, which the venue and the client both read."""

from functools import partial

import pytest

from engine.state.terms import RejectReason
from gateway.client.rejects import Attempt, explain_invalid_terms, explain_reject
from protocol import ouch42, ouch50
from protocol.fix.message import FixMessage
from protocol.rejects import REJECTS

PORTS = {
    "ouch42": {"mpid": "ABCD"},
    "ouch50": {"mpid": "ABCD", "protocol": "ouch50"},
    "fix44": {"mpid": "ABCD", "protocol": "fix44"},
    "nasdaq": {"mpid": "ABCD", "protocol": "fix42", "dialect": "nasdaq"},
}
POINTER = "; `ouchgate ctl problems` has the exact cause"


def test_every_reason_has_a_row_and_every_row_a_reason():
    assert set(REJECTS) == {reason.name.lower() for reason in RejectReason}
    assert list(RejectReason) == list(range(len(RejectReason))), "recovery looks them up in a list"


def test_each_protocol_sends_the_codes_of_the_row(ouchgate):
    venue = ouchgate.start(PORTS, venue={"fault_injection": True})
    old, new, fix, nasdaq = clients = [venue.client(port) for port in PORTS]
    for number, (name, row) in enumerate(REJECTS.items()):
        for client in clients:
            venue.fault(client.name, "reject", name)
            client.enter(f"T{number}", "B", 100, "10")
        old.expect("Rejected", reason=row.letter.decode())
        new.expect("Rejected", reason=row.number)
        report = fix.expect("ExecutionReport", ord_rej_reason=str(row.fix_reason))
        assert report["text"].startswith(f"{row.letter.decode()} ")
        report = nasdaq.expect("ExecutionReport", text=row.nasdaq_letter.decode())
        assert report["extended_reason_code"] == str(row.number)


def fix_reject(text):
    return FixMessage("8", {150: "8", 58: text})


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (ouch42.Rejected(0, "A", "S"), "TSLA is not listed"),
        (ouch42.Rejected(0, "A", "O"), "reason 'O', other"),
        (ouch42.Rejected(0, "A", "7"), "reason '7', which the venue's specification explains"),
        (
            ouch50.Rejected(0, 1, 0x0C, ""),
            "the port may not use that MPID; or order entry is blocked for that MPID or port",
        ),
        (ouch50.Rejected(0, 1, 0x1A, ""), "it has a retail HandleInst (17)"),
        (fix_reject("S invalid symbol"), "TSLA is not listed"),
        (fix_reject("O tag 99 asks\x1b"), "tag 99 asks\\x1b"),
        (
            fix_reject("Z"),
            "it is above the port's max_shares; or it is for a million shares or more",
        ),
        (FixMessage("9", {102: "1", 58: "O"}), "unknown order"),
    ],
)
def test_a_client_that_cannot_ask_the_venue_says_all_that_the_code_can_mean(reply, words):
    assert explain_reject(reply, Attempt("TSLA")) == words + POINTER


def test_a_client_that_can_ask_gives_the_venues_own_words(ouchgate):
    venue = ouchgate.start(PORTS)
    for port in PORTS:
        client, attempt = (
            venue.client(port),
            Attempt("AAPL", partial(venue.problems, port)),
        )
        for token, shares, price, why in [
            ("A", 100, "150.0051", "150.0051 is not a multiple of 0.01"),
            ("B", 0, "150", "the shares are 0, and must be a whole number from 1 to 999999"),
        ]:
            client.enter(token, "B", shares, price)
            assert explain_reject(client.receive(), attempt) == why
        assert explain_invalid_terms(attempt) == why
        client.enter("C", "B", 100, "150")
        assert explain_reject(client.receive(), attempt) is None


def test_a_peg_difference_that_is_too_large_is_given_the_limit(ouchgate):
    venue = ouchgate.start(PORTS)
    fields = {11: "A", 21: 1, 55: "AAPL", 54: 1, 38: 100, 40: "P", 18: "R", 211: -200_000}
    venue.client("fix44").send(FixMessage("D", fields))
    venue.client("fix44").expect("ExecutionReport", exec_type="8")
    problem = venue.problems("fix44")[-1]["problem"]
    assert "is -200000," in problem
    assert problem.endswith("FIX takes up to 199999.99 either way")
