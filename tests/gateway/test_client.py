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
from protocol import ouch42
from tests.support.soup_mock import SoupMock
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
