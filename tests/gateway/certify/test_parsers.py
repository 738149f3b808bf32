"""Case files, the client's bytes and its reports, whole and damaged."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.config.load import parse_config
from gateway.errors import InputError
from gateway.server.output.decoders import decoders_for
from gateway.tools.certify.beliefs import believed_in
from gateway.tools.certify.case import FOLDER, load_case
from gateway.tools.certify.ledger import Ledger
from gateway.tools.certify.results import Stop
from protocol import ouch42, ouch50
from protocol.fix.wire import Sender
from protocol.soup.packets import LoginRequest, frame
from protocol.table import FIX42, ITCH50, OUCH42, OUCH50
from pytest_ouchgate.defaults import fill_in
from tests.support.mutation import mutated

ENTER = '{ do = "enter", id = "A", side = "buy", shares = 1, price = "1" }'
LOGIN = frame(LoginRequest("CLIENT", "hunter2", "", "1").encode())
FIX_ORDER = b"11=A\x0155=AAPL\x0154=1\x0138=100\x0140=2\x0144=10\x01554=hunter2\x01"


def fix_frame(body):
    return Sender(b"FIX.4.2", b"CLIENT", b"INET").frame(b"D", 2, b"20260105-15:00:00", body)


SENT = {
    OUCH42: LOGIN + frame(b"U" + ouch42.EnterOrder("A", "B", 100, "AAPL", 10_0000).encode()),
    OUCH50: LOGIN + frame(b"U" + ouch50.EnterOrder(1, "B", 100, "AAPL", 10_0000).encode()),
    FIX42: fix_frame(FIX_ORDER),
}
VALUES = st.recursive(
    st.none() | st.integers() | st.floats() | st.sampled_from(["10.00", "1e999", "NaN", "-1", ""]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["open", "filled", "bids", "price", "shares"]), inner)
    ),
)


@pytest.mark.parametrize(
    ("steps", "problem"),
    [
        ('{ do = "entre" }', "step 1: there is no do 'entre'; did you mean enter"),
        ('{ do = "enter", id = "A" }', "step 1.shares is missing"),
        (ENTER.replace("buy", "B"), 'step 1.side = "B"'),
        (ENTER.replace(" }", ', cross = "noon" }'), "there is no cross 'noon'"),
        (ENTER.replace(" }", ", display = [] }"), "must be text, a whole number"),
        (f"{ENTER}, {ENTER}", "step 2: the id A has been used"),
        ('{ expect = "order", id = "Z" }', "step 1: no earlier step enters Z"),
        ('{ expect = "Accepted" }', "there is no expect 'Accepted'"),
        ('{ port = "client", expect = "Accepted" }', "only your client uses the port client"),
        ('{ act = "hodl", what = "logins" }', "there is no act 'hodl'; did you mean hold"),
        ('{ expect = "resend" }', "only FIX has resends"),
        (f'{ENTER}, {{ act = "start" }}', "step 1: the client has not been started yet"),
        ('{ act = "wait", seconds = 61 }', "up to 60"),
    ],
)
def test_a_mistake_in_a_case_is_named(steps, problem, tmp_path):
    (path := tmp_path / "case.toml").write_text(f"steps = [{steps}]")
    with pytest.raises(InputError) as raised:
        load_case(path, OUCH42)
    assert problem in str(raised.value)


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_case_loads_or_is_refused(tmp_path_factory, data):
    original = data.draw(st.sampled_from(sorted(FOLDER.glob("*/*.toml")))).read_bytes()
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(data.draw(mutated(original)))
    for protocol in FIX42, ITCH50:
        with suppress(InputError):
            case = load_case(path, protocol)
            assert case is None or case.scenario.steps


@cache
def config_for(protocol):
    port = {"protocol": protocol.name, "mpid": "CLNT", "username": "CLIENT", "password": "hunter2"}
    return parse_config(Path(), fill_in({"ports": {"client": port}}, int))


def heard_and_noted(protocol, pieces):
    ledger, messages = Ledger(), []
    terms = {"id": "A", "side": "buy", "shares": 100, "symbol": "AAPL", "price": "10.00"}
    asked = ledger.note_instruction("enter", terms)
    decode, _ = decoders_for("client", config_for(protocol), messages.append, messages.append)
    for piece in pieces:
        decode(piece)
    for seen in messages:
        ledger.note_message(seen)
    return list(map(str, messages)), asked.requests


@pytest.mark.parametrize("protocol", SENT, ids=lambda protocol: protocol.name)
@given(st.data())
def test_a_clients_bytes_read_the_same_in_any_pieces_and_show_no_password(protocol, data):
    sent = SENT[protocol]
    at = data.draw(st.integers(0, len(sent)))
    texts, requests = heard_and_noted(protocol, [sent[:at], sent[at:]])
    assert (texts, requests) == (heard_and_noted(protocol, [sent])[0], 1)
    assert "hunter2" not in str(texts)
    is_in_the_body = protocol is FIX42 and data.draw(st.booleans())
    damaged = data.draw(mutated(FIX_ORDER if is_in_the_body else sent))
    assert heard_and_noted(protocol, [fix_frame(damaged) if is_in_the_body else damaged])[1] <= 1


@given(VALUES, VALUES, st.booleans())
def test_any_report_is_understood_or_fails_its_case(value, price, is_feed):
    book = {"bids": [{"price": price, "shares": 1}]}
    for report in {"orders": {"A": value}, "books": {"A": value}}, {"books": {"A": book}}:
        with suppress(Stop):
            assert believed_in(report, is_feed=is_feed).keys() <= {"A", "A bids"}


def test_a_report_may_leave_out_what_is_empty_and_write_numbers_as_its_language_does():
    orders = {"A": {"open": 2.0, "filled": "1", "price": 3}, "B": {"open": 0, "filled": 0}}
    assert believed_in({"orders": orders}, is_feed=False) == {"A": "2 open, 1 filled"}
    bids = [{"price": price, "shares": 1} for price in (9.99, "10.0000", 10, "1E+1")]
    books = {"AAPL": {"bids": bids}, "MSFT": {}}
    assert believed_in({"books": books}, is_feed=True) == {"AAPL bids": "3 at 10.00, 1 at 9.99"}
