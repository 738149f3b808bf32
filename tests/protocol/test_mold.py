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
    assert mold.Downstream.decode(packet.encode()) == packet
    assert parse(packet.encode())[:4] == ("DAY       ", sequence, len(messages), messages)


def test_end_of_session_is_a_header_alone():
    end = mold.Downstream("2026010501", 7, ends_session=True)
    assert end.encode() == b"2026010501\0\0\0\0\0\0\0\7\xff\xff"
    assert mold.Downstream.decode(end.encode()) == end


@given(mutated(request("2026010501", 1, 1)))
def test_a_mutated_request_is_refused_or_is_read_as_it_came(data):
    if len(data) == 20 and any(data[10:18]) and any(data[18:]):
        assert mold.Request.decode(data).encode() == data
    else:
        with pytest.raises(ProtocolError):
            mold.Request.decode(data)


@settings(max_examples=50)
@given(mutated(mold.Downstream("2026010501", 1, [b"one", b"", b"three"]).encode()))
def test_a_mutated_packet_is_refused_or_is_read_as_it_came(data):
    try:
        packet = mold.Downstream.decode(data)
    except ProtocolError:
        return
    assert packet.encode() == data
