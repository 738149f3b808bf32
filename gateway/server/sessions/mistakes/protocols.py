"""Names the protocol that a connection's first bytes look like. The bytes are never shown."""

import re

NAMES = {
    "ouch42": "OUCH 4.2",
    "ouch50": "OUCH 5.0",
    "itch50": "ITCH 5.0",
    "fix42": "FIX 4.2",
    "fix44": "FIX 4.4",
}
FIX = "FIX"
TLS = "TLS"
SOUP = "a SoupBinTCP login, for OUCH or ITCH"
TEXT = "plain text"

_SIGNS = {
    rb"8=FIX": FIX,
    rb"\x16\x03": TLS,
    rb"(GET|HEAD|POST|PUT|OPTIONS|CONNECT|PRI) ": "HTTP",
    rb"SSH-": "SSH",
    rb"\0[/4]L": SOUP,
    rb"[/4]\0L": "a login whose length is little-endian, not big-endian",
    rb"\0\0\0[/4]L": "a login whose length has four bytes, not two",
    rb"L[ -~]{16}": "a login without the two bytes of its length in front",
    rb"[OUX][ -~]{14}[BSTE\0]\0": "an OUCH message without SoupBinTCP's login and packets",
    rb"[ -~]{2}": TEXT,
}


def looks_like(data: bytes) -> str:
    """Empty if it is nothing that we know."""
    return next((name for sign, name in _SIGNS.items() if re.match(sign, data)), "")


def wrong_protocol(came: str, protocol: str) -> str:
    return f"this looks like {came}, but the port speaks {NAMES[protocol]}"
