"""A trio client for this venue's SoupBinTCP ports, or Nasdaq's. Public; its modules are not."""

from gateway.initiator.errors import ClientError, ConnectionLost, LoginRejected, SessionEnded
from gateway.initiator.soup import Client, connect
from protocol.errors import ProtocolError
from protocol.layout import UnknownMessage

__all__ = [
    "Client",
    "ClientError",
    "ConnectionLost",
    "LoginRejected",
    "ProtocolError",
    "SessionEnded",
    "UnknownMessage",
    "connect",
]
