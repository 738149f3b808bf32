import pytest

from engine.state.order import Account
from engine.state.token_table import TokenTable

ACCOUNT = Account(0x4142)  # its key reads "AB", which a token can hold too


@pytest.mark.parametrize("token", [b"FOURTEEN BYTES", b"short", b"long" * 16])
def test_the_first_value_stands_and_only_for_its_account(token):
    table = TokenTable(2)
    assert table.add(ACCOUNT, token, b"v1")
    assert not table.add(ACCOUNT, token, b"v2")
    assert table.get(ACCOUNT, token) == b"v1"
    assert table.get(Account(1), token) is None


def test_bytes_that_straddle_two_entries_are_not_an_entry():
    neighbours = b"AB......AB123456" + b"AB789012........"
    token = b"123456AB789012"
    assert b"AB" + token in neighbours
    table = TokenTable()
    table.buckets = [neighbours] * len(table.buckets)  # whichever the token falls in
    assert table.get(ACCOUNT, token) is None
    assert table.add(ACCOUNT, token)
    assert table.get(ACCOUNT, token) == b""
    assert not table.add(ACCOUNT, token)
