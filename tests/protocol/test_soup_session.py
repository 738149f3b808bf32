from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import ProtocolError
from protocol.soup.packets import read_login, timeout_asked
from protocol.soup.session import ClientSession, ServerSession
from tests.support.mutation import mutated
from tests.support.wire import login_packet, packet

FROM_CLIENT = b"".join(
    [packet(b"+", b"hi"), login_packet("U", "pw"), packet(b"U", b"one"), packet(b"R")]
) + packet(b"U", b"two")
FROM_SERVER = packet(b"A", b"S".rjust(10) + b"1".rjust(20)) + b"".join(
    [packet(b"S", b"one"), packet(b"H"), packet(b"+", b"x"), packet(b"S", b"two"), packet(b"Z")]
)


def as_server(chunks):
    session, heard = ServerSession(100), []
    try:
        for chunk in chunks:
            session.framer.feed(chunk)
            if not heard and (request := session.login_request()):
                heard.append(request.username)
            if heard:
                heard += session.messages(len)
            if session.error:
                raise session.error
    except ProtocolError as error:
        heard.append(str(error))
    return heard


def as_client(chunks):
    session, heard = ClientSession(), []
    try:
        for chunk in chunks:
            session.framer.feed(chunk)
            if not heard and (reply := session.login_reply()):
                heard.append(reply.TYPE)
            if heard:
                heard += iter(session.next_message, None)
    except ProtocolError as error:
        heard.append(str(error))
    return heard


def byte_by_byte(data):
    return [data[at : at + 1] for at in range(len(data))]


def test_packets_may_be_split_anywhere():
    assert as_server(byte_by_byte(FROM_CLIENT)) == ["U", b"one", b"two"]
    assert as_client(byte_by_byte(FROM_SERVER)) == [b"A", b"one", b"two"]


def test_nothing_counts_after_a_logout():
    assert as_server([login_packet("U", "pw") + packet(b"O") + packet(b"U", b"late")]) == ["U"]


@given(mutated(FROM_CLIENT) | st.binary())
def test_any_bytes_mean_the_same_to_the_server_however_they_are_split(data):
    assert as_server(byte_by_byte(data)) == as_server([data])


@given(mutated(FROM_SERVER) | st.binary())
def test_any_bytes_mean_the_same_to_the_client_however_they_are_split(data):
    assert as_client(byte_by_byte(data)) == as_client([data])


@given(mutated(b" 2000") | st.binary(min_size=5, max_size=5))
def test_any_time_out_field_is_its_number_or_the_default(field):
    field = field[:5].ljust(5)
    asked = timeout_asked(read_login(login_packet("U", "pw")[2:] + field))
    milliseconds = int(field) if field.strip(b" ").isdigit() else 0
    assert asked == (milliseconds / 1000 if milliseconds else None)
