"""A SoupBinTCP session that logs in again by itself, for the Python examples."""

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

LOGIN = "L{OUCHGATE_USERNAME:6}{OUCHGATE_PASSWORD:10}".format_map(os.environ)
SILENCE_SECONDS = 5

lock = threading.Lock()  # held while a message or an instruction is dealt with


def address_in(variable: str) -> tuple[str, int]:
    host, _, port = os.environ[variable].rpartition(":")
    return host, int(port)


class Session:
    def __init__(self, variable: str, on_login: Callable[[], None] = lambda: None) -> None:
        self.address, self.on_login = address_in(variable), on_login
        self.name, self.next_number = "", 1
        self.sock: socket.socket | None = None  # while it is logged in

    def send(self, packet: bytes) -> None:
        if self.sock:
            with suppress(OSError):  # the reader will notice
                self.sock.sendall(len(packet).to_bytes(2) + packet)

    def messages(self) -> Iterator[bytes]:
        """Each once and in order, whatever happens to the connection."""
        while True:
            with suppress(OSError), socket.create_connection(self.address, timeout=0.5) as sock:
                login = f"{LOGIN}{self.name:>10}{self.next_number:>20}".encode()
                sock.sendall(len(login).to_bytes(2) + login)
                for packet in self.packets(sock):
                    if packet[:1] == b"A":
                        self.name, self.next_number = packet[1:11].decode(), int(packet[11:31])
                        with lock:
                            self.sock = sock
                            self.on_login()
                    elif packet[:1] == b"S":
                        self.next_number += 1
                        yield packet[1:]
            self.sock = None
            time.sleep(0.2)

    def packets(self, sock: socket.socket) -> Iterator[bytes]:
        buffer, heard_at, beat_at = b"", time.monotonic(), time.monotonic()
        while time.monotonic() - heard_at < SILENCE_SECONDS:
            if time.monotonic() - beat_at > 0.4:
                beat_at = time.monotonic()
                with lock:
                    self.send(b"R")
            with suppress(TimeoutError):
                if not (data := sock.recv(65536)):
                    return
                buffer, heard_at = buffer + data, time.monotonic()
            while len(buffer) >= (end := 2 + int.from_bytes(buffer[:2])):
                packet, buffer = buffer[2:end], buffer[end:]
                yield packet


def adapt(
    messages: Iterator[bytes], take: Callable[[bytes], None], obey: Callable[[dict], dict]
) -> None:
    """Take the venue's messages, and meanwhile answer each line of input with one of output."""

    def answer() -> None:
        for line in sys.stdin:
            with lock:
                print(json.dumps(obey(json.loads(line))), flush=True)
        os._exit(0)

    threading.Thread(target=answer, daemon=True).start()
    for message in messages:
        with lock:
            take(message)
