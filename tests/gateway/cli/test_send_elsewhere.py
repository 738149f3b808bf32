"""`send`, to a venue that is not ouchgate."""

import pytest

from gateway.client import UnknownMessage
from protocol import itch50, ouch42, ouch50
from tests.support.environment import run_ouchgate
from tests.support.soup_mock import READINGS, SoupMock

pytestmark = pytest.mark.slow

NOON = 12 * 3600 * 10**9
each_reading = pytest.mark.parametrize("reading", READINGS, ids="-".join)


def send(mock, words):
    login = [word for key, value in mock.login.items() for word in (f"--{key}", value)]
    result = run_ouchgate("send", *words.split(), *login)
    return result.returncode, result.stdout.splitlines()


@each_reading
def test_an_old_reply_is_neither_printed_nor_taken_for_the_answer(reading):
    replies = [[ouch42.Canceled(NOON, "T", 100, "U")], []]
    old = [ouch42.Rejected(0, "T", "S")]
    with SoupMock(*reading, messages=old, answer=lambda raw: replies.pop(0)) as mock:
        canceled = "12:00:00.000000000 Canceled token='T' shares=100 reason='U'"
        assert send(mock, "cancel T") == (0, [canceled])
        assert send(mock, "cancel T") == (1, [])
        assert send(mock, "watch --sequence 0 --seconds 0") == (0, [])


@each_reading
@pytest.mark.parametrize("old", [[], [ouch50.AccountQueryResponse(0, 3)]], ids=["empty", "old"])
def test_an_order_is_numbered_by_its_own_account_query(reading, old):
    def answer(raw):
        query = raw == b"Q"
        return [ouch50.AccountQueryResponse(0, 9) if query else ouch50.Canceled(NOON, 9, 1, "I")]

    with SoupMock(*reading, messages=old, answer=answer) as mock:
        canceled = "12:00:00.000000000 Canceled user_ref=9 shares=1 reason='I'"
        assert send(mock, "buy 1 AAPL 1 --protocol ouch50") == (0, [canceled])
        assert ouch50.EnterOrder.decode(mock.heard[1]).user_ref == 9


def test_watch_prints_an_unknown_type_raw_and_carries_on():
    collar = itch50.LuldAuctionCollar(1, 0, NOON, "LTRY", 38_200, 40_100, 31_200, 0)
    with SoupMock(messages=[UnknownMessage(b"z\x1b"), collar]) as mock:
        code, [unknown, known] = send(mock, "watch --protocol itch50 --seconds 0")
    assert (code, unknown) == (0, r"- UnknownMessage b'z\x1b'")
    assert known.endswith("reference_price=$3.82 upper_price=$4.01 lower_price=$3.12 extensions=0")
