"""Where FIX engines are known to go wrong."""

import math
import re
from contextlib import suppress
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.errors import ProtocolError
from protocol.fix.values import format_scaled, parse_scaled, parse_signed
from protocol.fix.wire import Framer
from tests.protocol.fix.acceptor import Clock, EchoConnection
from tests.support.fix_wire import fields_of, framed, split_frames
from tests.support.mutation import mutated

ORDER = "11=X|54=1|55=A|40=2|"


def message(kind, number, body=""):
    return framed(f"35={kind}|34={number}|49=TW42|56=ISLD|52={Clock().text().decode()}|{body}")


def after(*chunks, interval=30):
    connection = EchoConnection(Clock())
    for chunk in message("A", 1, f"98=0|108={interval}|"), *chunks:
        connection.feed(chunk)
    frames = split_frames(b"".join(connection.unread))[0][1:]
    connection.said = [fields_of(frame) for frame in frames]
    return connection


def frames_in(chunks):
    framer, found = Framer(4096), []
    for chunk in chunks:
        framer.feed(chunk)
        found += [frame.fields for frame in iter(framer.next_frame, None)]
    return found


def test_a_split_at_any_byte_even_with_a_whole_message_inside_a_data_field():
    inner = message("0", 9).decode()
    data = message("D", 2, f"{ORDER}354={len(inner)}|355={inner}|58=after|") + message("0", 3)
    first, second = frames_in([data])
    assert (first[355], first[58], second[34]) == (inner.encode(), b"after", b"3")
    for at in range(len(data)):
        assert frames_in([data[:at], data[at:]]) == [first, second]


@pytest.mark.parametrize(
    "bad",
    [
        message("0", 2).replace(b"\x019=", b"\x019=9"),
        message("0", 2).replace(b"\x019=5", b"\x019=2"),
        message("0", 2).replace(b"TW42", b"TW43"),
        message("0", 2)[:30],
        b"8=FIX",
        b"noise\x01",
    ],
    ids=["long", "short", "checksum", "cut", "start", "noise"],
)
def test_a_bad_frame_takes_no_good_one_with_it(bad):
    data = bad + message("0", 2) + message("0", 3)
    for chunks in [data], [data[at : at + 1] for at in range(len(data))]:
        assert [fields[34] for fields in frames_in(chunks)] == [b"2", b"3"]


def test_both_sides_ask_for_a_resend_at_once_and_a_gap_fill_uses_no_number():
    connection = after(
        message("2", 5, "7=1|16=0|"), message("4", 2, "43=Y|123=Y|36=5|"), message("1", 6, "112=T|")
    )
    assert [(m["35"], m["34"], m.get("36")) for m in connection.said] == [
        ("2", "2", None),
        ("4", "1", "3"),
        ("0", "3", None),
    ]


def test_a_logout_with_a_gap_is_answered_and_the_gap_is_kept():
    connection = after(message("5", 7))
    assert ([m["35"] for m in connection.said], connection.session.next_in) == (["5"], 2)


def test_a_gap_fill_cannot_go_backwards():
    connection = after(message("4", 2, "123=Y|36=2|"))
    assert (connection.said[0]["373"], connection.session.next_in) == ("5", 3)


def test_more_than_the_queue_holds_comes_again_with_the_resend():
    orders = [
        message("D", number, f"43=Y|122=20260105-15:00:00|{ORDER}") for number in range(2, 300)
    ]
    connection = after(*orders[1:], *orders)
    assert [m["35"] for m in connection.said] == ["2"] + ["D"] * len(orders)


def test_heartbeat_interval_zero_means_no_heartbeats_and_no_time_out():
    session = after(interval=0).session
    assert (session.keep_alive(1e12, 0, 0), session.steps, session.ending) == (math.inf, [], "")


def test_a_message_that_is_too_long_is_an_error():
    with pytest.raises(ProtocolError, match="longer than 4096"):
        frames_in([message("0", 2, f"58={'x' * 5000}|")])


@pytest.mark.parametrize(
    ("text", "number"),
    [(b"0.0001", 1), (b"150.25", 1_502_500), (b"199999.99", 1_999_999_900), (b"1.10", 11_000)],
)
def test_prices_are_exact(text, number):
    assert (parse_scaled(text + b"000", 4), format_scaled(number, 4)) == (number, text)
    assert parse_scaled(b"0.00001", 4) is parse_scaled(b"-1", 4) is None


@settings(max_examples=300)
@given(st.sampled_from([b"-0.05", b"12.3456", b"-.5"]).flatmap(mutated).filter(bool))
def test_a_signed_decimal_is_read_exactly_or_not_at_all(text):
    is_a_number = re.fullmatch(rb"-?(\d+\.?\d*|\.\d+)", text)
    units = Fraction(text.decode()) * 10_000 if is_a_number else None
    assert parse_signed(text, 4) == (None if units is None or units % 1 else units)


@settings(max_examples=300)
@given(st.data())
def test_any_bytes_leave_the_session_speaking_well_formed_fix(data):
    body = f"35=D|34=2|49=TW42|56=ISLD|52=20260105-15:00:00|43=Y|122=20260105-15:00:00|{ORDER}"
    body = data.draw(
        st.sampled_from([body, body.replace("35=D", "35=2").replace(ORDER, "7=1|16=0|")])
    )
    reframed = mutated(body.encode()).map(lambda text: framed(text.decode("latin-1")))
    hostile = data.draw(reframed | mutated(framed(body)) | st.binary())
    with suppress(ProtocolError):
        connection = after(hostile, message("5", 2))
        assert connection.said[-1]["35"] in "5234"
