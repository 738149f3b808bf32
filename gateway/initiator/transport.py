"""A client's connection, plain or over TLS."""

import os
import ssl
from contextlib import suppress

import trio

from gateway.address import Address

_READ_BYTES = 1 << 16


class Transport:
    """One task may send while another receives."""

    def __init__(self, tcp: trio.SocketStream) -> None:
        self._tcp = tcp

    async def send_all(self, data: bytes) -> None:
        await self._tcp.send_all(data)

    async def receive_some(self) -> bytes:
        return bytes(await self._tcp.receive_some())

    def leftovers(self) -> bytes:
        """What has reached us and is still unread, even if the connection has broken."""
        data = bytearray()
        with suppress(OSError):
            while more := os.read(self._tcp.socket.fileno(), _READ_BYTES):
                data += more
        return bytes(data)

    def close(self) -> None:
        self._tcp.socket.close()


class _TlsTransport(Transport):
    """Not `trio.SSLStream`, which gives up what is still unread once a write has failed."""

    def __init__(self, tcp: trio.SocketStream, context: ssl.SSLContext, host: str) -> None:
        super().__init__(tcp)
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_hostname=host)

    async def shake_hands(self) -> None:
        """Our last part of the handshake goes out with the first data."""
        while True:
            with suppress(ssl.SSLWantReadError):
                return self._tls.do_handshake()
            await super().send_all(self._outgoing.read())
            if not (data := await super().receive_some()):
                raise ConnectionError("closed during the TLS handshake; does the port speak TLS?")
            self._incoming.write(data)

    async def send_all(self, data: bytes) -> None:
        self._tls.write(data)
        await super().send_all(self._outgoing.read())

    async def receive_some(self) -> bytes:
        while not (data := self._decrypt()):
            if not (encrypted := await super().receive_some()):
                break
            self._incoming.write(encrypted)
        return data

    def leftovers(self) -> bytes:
        self._incoming.write(super().leftovers())
        with suppress(ssl.SSLError):
            return self._decrypt()
        return b""

    def _decrypt(self) -> bytes:
        data = bytearray()
        try:
            while more := self._tls.read(_READ_BYTES):
                data += more
        except (ssl.SSLWantReadError, ssl.SSLZeroReturnError):
            pass
        except ssl.SSLError:
            if not data:  # otherwise the next read meets the error, or the end
                raise
        return bytes(data)


async def open_transport(address: Address, tls: ssl.SSLContext | None) -> Transport:
    tcp = await trio.open_tcp_stream(*address)
    if tls is None:
        return Transport(tcp)
    try:
        transport = _TlsTransport(tcp, tls, address.host)
        await transport.shake_hands()
    except BaseException:
        tcp.socket.close()
        raise
    return transport
