"""Nasdaq's own SoupBinTCP client, with OUCH messages packed by hand."""

import asyncio
import struct

from nasdaq_protocols import soup


def enter(token, side):
    fields = (
        b"O",
        token.ljust(14),
        side,
        100,
        b"AAPL    ",
        1_501_200,
        99_999,
        b"    ",
        b"YAN",
        0,
        b"NN",
    )
    return struct.pack(">c14scI8sII4s3sI2s", *fields)


def test_it_logs_in_and_trades(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD"}})
    host, port = venue.address("a").split(":")

    async def trade():
        session = await soup.connect_async((host, int(port)), *venue.credentials("a"), sequence=1)
        session.send_unseq_data(enter(b"SELL", b"S"))
        session.send_unseq_data(enter(b"BUY", b"B"))
        replies = [bytes((await session.receive_msg()).data) for _ in range(5)]
        await session.close()
        return replies

    replies = asyncio.run(asyncio.wait_for(trade(), 20))
    assert b"".join(reply[:1] for reply in replies) == b"SAAEE"
    executed = struct.unpack(">14sIIcQ", replies[-1][9:])
    assert executed == (b"BUY".ljust(14), 100, 1_501_200, b"R", 1)
