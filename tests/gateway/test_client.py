import re
from functools import partial

import pytest
import trio

from gateway.client import (
    ConnectionLost,
    LoginRejected,
    ProtocolError,
    SessionEnded,
    UnknownMessage,
    connect,
)
from gateway.client.fix import Numbers, connect_fix
from gateway.initiator.soup import find_head
from gateway.tasks import background
from protocol import ouch42
from protocol.fix.values import FAR_AHEAD
from protocol.fix.wire import Sender
from tests.support.soup_mock import RARE_READINGS, READINGS, SoupMock
from tests.support.wire import order, packet

ACCEPTED = packet(b"A", b"S".rjust(10) + b"1".rjust(20))


async def serve(nursery, handler):
    [listener] = await nursery.start(partial(trio.serve_tcp, handler, 0, host="127.0.0.1"))
    return f"127.0.0.1:{listener.socket.getsockname()[1]}"


@pytest.fixture
def venue(ouchgate):
    return ouchgate.start({"a": {"mpid": "ABCD", "cancel_on_disconnect": True}})


async def test_it_reconnects_from_its_last_message(venue):
    async with venue.connect("a") as client:
        await client.send(order("1"))
        assert [(await client.receive()).TYPE for _ in "12"] == [b"S", b"A"]
        await trio.to_thread.run_sync(venue.restart)
        assert isinstance(await client.receive(), ouch42.Canceled)
        await client.send(order("2"))
        await client.log_out()
        assert [message.TYPE async for message in client][:1] == [b"A"]
        assert client.logins == 2


async def test_errors_come_as_themselves(ouchgate, venue):
    nobody = f"127.0.0.1:{ouchgate.free_port()}"
    with pytest.raises(LoginRejected, match="username and password"):
        await connect([nobody, venue.address("a")], "U1", "wrong").__aenter__()
    with pytest.raises(ConnectionLost, match=nobody):
        await connect(nobody, "U1", "test").__aenter__()
    async with venue.connect("a", sequence=0, reconnect_for=0) as client:
        venue.kill()
        with pytest.raises(ConnectionLost):
            await client.receive()


async def test_it_sends_heartbeats_and_gives_up_on_silence(nursery, mock_clock):
    async def mute_server(stream):
        await stream.receive_some()
        await stream.send_all(ACCEPTED)
        async for chunk in stream:
            await heard.send(chunk)

    heard, hearing = trio.open_memory_channel(100)
    async with connect(await serve(nursery, mute_server), "U", "pw", reconnect_for=0) as client:
        mock_clock.jump(1)
        assert await hearing.receive() == b"\0\x01R"
        mock_clock.autojump_threshold = 0
        with pytest.raises(ConnectionLost, match="silent for 15 seconds"):
            await client.receive()


async def test_a_failed_send_keeps_what_had_arrived_when_the_day_ended(nursery):
    async def ending_server(stream):
        await stream.receive_some()
        await stream.send_all(ACCEPTED)
        await stream.receive_some()
        await stream.send_all(packet(b"S", b"last words") + packet(b"Z"))

    async def keep_sending():
        while True:
            await client.send(order("1"))

    async with connect(await serve(nursery, ending_server), "U", "pw") as client:
        with pytest.raises(SessionEnded):
            await keep_sending()
        assert await client.receive_bytes() == b"last words"


@pytest.mark.parametrize("protocol", ["ouch42", "ouch50", "itch50"])
async def test_an_unknown_type_is_passed_on_raw_but_a_wrong_length_is_an_error(protocol):
    with SoupMock(messages=map(UnknownMessage, [b"z\0 ", b"", b"S"])) as mock:
        async with connect(mock.address, "U", "pw", protocol=protocol) as client:
            first, second = await client.receive(), await anext(client)
            assert (type(first), first.TYPE, first.encode()) == (UnknownMessage, b"z", b"z\0 ")
            assert (first, second, client.sequence) == (b"z\0 ", b"", 3)
            with pytest.raises(ProtocolError, match="SystemEvent has 1 bytes"):
                await client.receive()


async def test_it_decodes_a_trade_correction_and_a_trade_now():
    head = (5).to_bytes(8) + b"T".ljust(14)
    correction = b"F" + head + b"\0\0\0\x64\0\0\0\x09R" + (7).to_bytes(8) + b"N"
    with SoupMock(messages=map(UnknownMessage, [correction, b"N" + head])) as mock:
        async with connect(mock.address, "U", "pw") as client:
            assert await client.receive() == ouch42.TradeCorrection(5, "T", 100, 9, "R", 7, "N")
            assert await client.receive() == ouch42.TradeNowResponse(5, "T")


@pytest.mark.parametrize("reading", READINGS + RARE_READINGS, ids="-".join)
@pytest.mark.parametrize("count", [0, 1, 3])
async def test_the_head_is_exact_however_a_venue_reads_a_login(reading, count):
    def at(session, sequence):
        return connect(mock.address, "U", "pw", session=session, sequence=sequence, reconnect_for=0)

    with SoupMock(*reading, messages=[ouch42.SystemEvent(0, "S")] * count) as mock:
        assert await find_head(at) == ("MOCK", count + 1)


async def test_with_borrowed_numbers_fix_shows_a_strange_message_and_counts_none_of_its_own():
    heard = []

    async def venue(stream):
        theirs, now = Sender(b"FIX.4.2", b"INET", b"U"), b"20260105-15:00:00"
        said = (b"A", b"98=0\x01108=0\x01"), (b"2", b"7=5\x0116=0\x01"), (b"?", b"58=odd\x01")
        for number, (kind, body) in enumerate(said, 8):
            await stream.send_all(theirs.frame(kind, number, now, body))
        async for data in stream:
            heard.extend(map(int, re.findall(rb"\x0134=(\d+)", data)))
            if b"\x0135=5\x01" in data:
                await stream.send_all(theirs.frame(b"5", 11, now, b""))

    async with background() as nursery:
        [listener] = await nursery.start(partial(trio.serve_tcp, venue, 0, host="127.0.0.1"))
        address = f"127.0.0.1:{listener.socket.getsockname()[1]}"
        numbers = Numbers(0, are_borrowed=True)
        async with connect_fix(address, Sender(b"FIX.4.2", b"U", b"INET"), "", numbers) as client:
            await client.log_out()
            assert [message["text"] async for message in client] == ["odd"]
    assert numbers.next_out == 5
    assert min(heard) == FAR_AHEAD
