"""A frame's index gives what splitting the message would."""

from hypothesis import given
from hypothesis import strategies as st

from protocol.fix.dictionary import Dictionary
from protocol.fix.frame import TagSet, frame_of, parse_frame
from protocol.fix.nasdaq import NasdaqDictionary
from tests.support.mutation import mutated

TAGS = st.sampled_from([1, 11, 44, 63, 64, 75, 109, 128, 554, 9140, 20107])
VALUES = st.binary(max_size=4).map(lambda value: value.replace(b"\x01", b"="))
ORDER = b"35=D|34=2|49=U|56=V|52=20260105-10:00:00|11=A|54=1|55=B|95=3|96=a|b|453=1|448=F|40=2|"


@given(st.lists(st.tuples(TAGS, VALUES)), st.sets(TAGS, min_size=1), st.sampled_from([0, 300]))
def test_a_frame_answers_as_a_dict_of_first_values_would(pairs, some, padding):
    pairs = [(35, b"D"), *[(58, b"x")] * padding, *pairs]
    body, expected = b"".join(b"%d=%b\x01" % pair for pair in pairs), {}
    for tag, value in pairs:
        if value:
            expected.setdefault(tag, value)
    for frame in parse_frame(body), frame_of(expected):
        assert (frame.kind, frame.fields) == (b"D", expected)
        assert [(tag in frame, frame.get(tag)) for tag in some] == [
            (tag in expected, expected.get(tag, b"")) for tag in some
        ]
        assert frame.has_any(TagSet(some)) == bool(some & expected.keys())
        assert frame.only(TagSet(some)).fields == {t: v for t, v in expected.items() if t in some}


@given(mutated(ORDER.replace(b"|", b"\x01")))
def test_a_mutated_message_is_garbled_or_reads_the_same_once_it_is_stored(body):
    frame = parse_frame(body)
    if frame is None:
        assert body != ORDER.replace(b"|", b"\x01")
        return
    faults = [rules.flaw_in(frame) for rules in (Dictionary(b"FIX.4.2"), NasdaqDictionary())]
    frame.hide(TagSet([96]))
    stored = parse_frame(frame.body)
    assert stored.fields == frame.fields
    assert set(stored.get(96)) <= set(b"*")
    assert faults[0] == Dictionary(b"FIX.4.2").flaw_in(stored)


def test_an_empty_field_is_named_whatever_its_tag_and_is_no_fault_where_it_is_ignored():
    frame = parse_frame(b"35=0|123456789=|34=2|49=U|56=V|52=now|".replace(b"|", b"\x01"))
    assert Dictionary(b"FIX.4.2").flaw_in(frame) == (4, 123456789)
    assert NasdaqDictionary().flaw_in(frame) is None
