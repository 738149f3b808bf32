"""A trio client for this venue's SoupBinTCP ports, or Nasdaq's. Public; its modules are not."""

from gateway.client.soup import (
    Client,
    ClientError,
    ConnectionLost,
    LoginRejected,
    SessionEnded,
    connect,
)
from protocol.errors import ProtocolError

__all__ = [
    "Client",
    "ClientError",
    "ConnectionLost",
    "LoginRejected",
    "ProtocolError",
    "SessionEnded",
    "connect",
]
