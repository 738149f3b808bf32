from dataclasses import asdict, replace

import construct
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol import itch50, ouch42, ouch50
from protocol.errors import ProtocolError
from protocol.layout import Message, codec_of
from protocol.soup import packets

CATALOGUES = [ouch42.INBOUND, ouch42.OUTBOUND, ouch50.INBOUND, ouch50.OUTBOUND, itch50.OUTBOUND]
MESSAGES = [
    *(message for catalogue in CATALOGUES for message in catalogue.by_type.values()),
    packets.LoginRequest,
    packets.LoginRequest410,
    packets.LoginAccepted,
    packets.LoginRejected,
]


def values_of(kind):
    if hasattr(kind, "size"):
        letters = st.characters(min_codepoint=33, max_codepoint=255)
        return st.text(letters, min_size=1, max_size=kind.size)
    return st.integers(0, 256 ** construct.Construct.sizeof(kind) - 1)


@pytest.mark.parametrize("kind", MESSAGES, ids=lambda kind: f"{kind.__module__}.{kind.__name__}")
@settings(max_examples=15)
@given(data=st.data())
def test_the_fast_codec_equals_the_declared_layout(kind, data):
    codec = codec_of(kind)
    fields = data.draw(st.fixed_dictionaries({name: values_of(k) for name, k in codec.fields}))
    declared = codec.layout.build(fields)
    assert Message.encode(kind(**fields)) == declared
    assert codec.unpack(declared) == codec.parse(declared) == fields
    assert fields.items() <= asdict(kind.decode(kind(**fields).encode())).items()


@pytest.mark.parametrize(
    ("catalogue", "sizes"),
    [
        (ouch42.INBOUND, "O49 U47 X19 M20 N15"),
        (ouch42.OUTBOUND, "S10 A66 U80 C28 D38 E40 B32 J24 M28 G45 P23 I23 T36 F41 N23"),
        (
            itch50.OUTBOUND,
            "S12 R39 H25 A36 F40 E31 C36 X23 D19 U35 P44 B19"
            " Q40 I50 Y20 h21 J35 V35 W12 K28 L26 N20 O48",
        ),
        (ouch50.INBOUND, "O45 U38 X9 M10 C17 D9 E9 Q1"),
        (ouch50.OUTBOUND, "S10 A62 U66 C18 D32 E34 B36 J29 M18 X25 G17 K17 Q13 P13 I13 T30 R14"),
    ],
)
def test_sizes_are_the_specifications(catalogue, sizes):
    found = [f"{t.decode()}{codec_of(m).fast.size}" for t, m in catalogue.by_type.items()]
    assert found == sizes.split()


def test_enter_order_bytes():
    wire = b"OTOK1          B\0\0\0\x64AAPL    \0\x16\xe8\x10\0\x01\x86\x9f    YAN\0\0\0\0N "
    order = ouch42.EnterOrder("TOK1", "B", 100, "AAPL", 1_501_200)
    assert order.encode() == wire
    assert ouch42.INBOUND.decode(wire[:48]) == order


@pytest.mark.parametrize("change", [{"token": "x" * 15}, {"shares": -1}, {"price": 1.5}])
def test_a_value_that_does_not_fit_is_named_and_never_cut(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(ouch42.EnterOrder("T", "B", 1, "A", 1), **change).encode()


@pytest.mark.parametrize("catalogue", CATALOGUES)
@given(data=st.data())
def test_any_bytes_decode_or_are_a_protocol_error(catalogue, data):
    kind = data.draw(st.sampled_from(list(catalogue.by_type.values())))
    size = codec_of(kind).fast.size - 1
    near = st.binary(min_size=max(0, size - 2), max_size=size + 12).map(kind.TYPE.__add__)
    raw = data.draw(near | st.binary(max_size=90))

    def outcome_of(read):
        try:
            return read(raw)
        except ProtocolError as error:
            return str(error)

    outcome = outcome_of(catalogue.decode)
    assert outcome == outcome_of(catalogue.parse)
    assert outcome.isprintable() if isinstance(outcome, str) else raw[:1] == outcome.TYPE


def test_a_login_that_does_not_fit_is_named():
    with pytest.raises(ValueError, match="username='TOOLONG' does not fit"):
        packets.LoginRequest("TOOLONG", "", "", "1").encode()
