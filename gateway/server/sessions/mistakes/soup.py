"""Mistakes on a SoupBinTCP connection."""

import re

from gateway.server.output.masking import Secrets
from gateway.server.sessions.mistakes import protocols
from protocol import ouch42, ouch50
from protocol.errors import ProtocolError
from protocol.layout import Catalogue, Message
from protocol.soup.packets import LoginRequest

_LOGIN = "a client starts with a Login Request, of type 'L' and length 47"
_REQUESTS: dict[str, Catalogue[Message]] = {"ouch42": ouch42.INBOUND, "ouch50": ouch50.INBOUND}


def in_greeting(greeting: bytes, protocol: str, fault: str) -> str:
    came = protocols.looks_like(greeting)
    if came in ("", protocols.SOUP):
        # Another type is not shown, since it may be the first letter of a password.
        shown = re.sub(r"of type (?!'[LURO]').*?,(?= length)", "of an unknown type,", fault)
        return f"{shown}; {_LOGIN}"
    return f"{protocols.wrong_protocol(came, protocol)} in SoupBinTCP packets"


def in_unfinished_login(greeting: bytes) -> str:
    length, came = int.from_bytes(greeting[:2]), len(greeting) - 2
    if 0 <= came < length:
        return f"its first packet's length is {length}, but only {came} bytes followed; {_LOGIN}"
    return f"only {len(greeting)} bytes came; {_LOGIN}"


def in_credentials(login: LoginRequest, username: str, secrets: Secrets) -> str:
    if "\0" in login.username + login.password:
        return "the username and the password are padded with zero bytes, and must have spaces"
    if login.username.strip(" ").upper() != username.upper():
        came = secrets.show_username(login, username)
        return f"the username is {came}, and must be {username!a}, with spaces up to 6 characters"
    return f"the password of {username!a} is {'wrong' if login.password else 'missing'}"


def in_message(message: bytes | None, protocol: str, fault: str) -> str:
    if fault.startswith("unexpected packet"):
        return f"{fault}; requests go in packets of type 'U', and a client's heartbeat is 'R'"
    if fault.startswith("packet length"):
        return f"{fault}; each request needs two big-endian bytes of length, then 'U', in front"
    if message is None or protocol not in _REQUESTS:
        return fault
    if "appendage length" in fault:
        fault += "; its first two bytes must give the number that follow them"
    fitting = [name for name, requests in _REQUESTS.items() if _decodes(requests, message)]
    if fitting and protocol not in fitting:
        return f"{fault}; {protocols.wrong_protocol(protocols.NAMES[fitting[0]], protocol)}"
    return fault


def _decodes(requests: Catalogue[Message], message: bytes) -> bool:
    try:
        requests.decode(message)
    except ProtocolError:
        return False
    return True
