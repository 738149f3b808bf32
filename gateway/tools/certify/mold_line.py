"""The UDP line between a feed handler and its venue, for the transcript and to know it is used."""

import socket
from contextlib import suppress
from pathlib import Path

import trio

from gateway import limits
from gateway.tools.certify.line import HOST
from gateway.tools.certify.results import HEARD, SENT, Stop, Transcript
from protocol import itch50, mold
from protocol.describe import describe
from protocol.errors import ProtocolError

_UDP_TABLES = Path("/proc/net/udp"), Path("/proc/net/udp6")


class MoldLine:
    def __init__(self, transcript: Transcript, handler: int) -> None:
        """`handler` is the UDP port on which the handler may listen, or 0 if there is no feed."""
        self.changes = 0
        self._transcript, self._handler = transcript, handler
        self._was_joined = False
        self._requests = 0

    def is_joined(self) -> bool:
        for table in _UDP_TABLES if self._handler and not self._was_joined else ():
            with suppress(OSError):
                bound = [line.split()[1] for line in table.read_text().splitlines()]
                self._was_joined |= any(end.endswith(f":{self._handler:04X}") for end in bound)
        return self._was_joined

    async def pass_on_packets(self, number: int, task_status: trio.TaskStatus[None]) -> None:
        with await _bound(number) as sock:
            task_status.started()
            while True:
                packet = await sock.recv(mold.LARGEST_DATAGRAM)
                self._note(packet)
                await sock.sendto(packet, (HOST, self._handler))

    async def pass_on_requests(
        self, number: int, venue: int, task_status: trio.TaskStatus[None]
    ) -> None:
        with await _bound(number) as sock:
            task_status.started()
            asker = None
            while True:
                packet, source = await sock.recvfrom(mold.LARGEST_DATAGRAM)
                if source != (HOST, venue):
                    asker = source
                    self._note_request(packet)
                    await sock.sendto(packet, (HOST, venue))
                elif asker is not None:
                    self._note(packet)
                    await sock.sendto(packet, asker)

    def _note(self, data: bytes) -> None:
        packet = mold.DOWNSTREAM.parse(data)
        self.changes += len(packet.messages)
        if self.is_joined():
            for number, message in enumerate(packet.messages, packet.sequence):
                text = describe(itch50.OUTBOUND.decode(message))
                self._transcript.add(HEARD, f"UDP message {number}: {text}")
            if not packet.messages:
                self._transcript.add(HEARD, f"Heartbeat by UDP: message {packet.sequence} is next")

    def _note_request(self, data: bytes) -> None:
        self._requests += 1
        if self._requests > limits.CASE_MESSAGES:
            raise Stop(f"The handler sent more than {limits.CASE_MESSAGES:,} re-requests.")
        try:
            request = mold.Request.decode(data)
            self._transcript.add(SENT, f"UDP re-request: {request.count} from {request.sequence}")
        except ProtocolError as error:
            self._transcript.add(SENT, f"UDP re-request, not understood: {error}")


async def _bound(number: int) -> trio.socket.SocketType:
    sock = trio.socket.socket(type=socket.SOCK_DGRAM)
    await sock.bind((HOST, number))
    return sock
