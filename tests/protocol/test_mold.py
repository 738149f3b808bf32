import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol import mold
from protocol.errors import ProtocolError
from tests.support.mold import parse, request
from tests.support.mutation import mutated


@settings(max_examples=25)
@given(st.integers(0, 2**64 - 1), st.lists(st.binary(max_size=50), max_size=5))
def test_construct_reads_what_the_quick_writer_wrote(sequence, messages):
    packet = mold.Downstream("DAY", sequence, tuple(messages))
    read = mold.DOWNSTREAM.parse(packet.encode())
    assert (read.session, read.sequence, read.messages) == ("DAY", sequence, messages)
    assert parse(packet.encode())[:4] == ("DAY       ", sequence, len(messages), messages)


def test_end_of_session_is_a_header_alone():
    end = mold.Downstream("2026010501", 7, ends_session=True)
    assert end.encode() == b"2026010501\0\0\0\0\0\0\0\7\xff\xff"
    read = mold.DOWNSTREAM.parse(end.encode())
    assert (read.sequence, read["count"], read.messages) == (7, mold.END_OF_SESSION, [])


@given(mutated(request("2026010501", 1, 1)))
def test_a_mutated_request_is_refused_or_is_read_as_it_came(data):
    if len(data) == 20 and any(data[10:18]) and any(data[18:]):
        read = mold.Request.decode(data)
        numbers = request("", read.sequence, read.count)[10:]
        assert read.session.encode("latin-1").ljust(10) + numbers == data
    else:
        with pytest.raises(ProtocolError):
            mold.Request.decode(data)
