"""What a FIX order's reports must repeat from the client's message, kept as the order's `echo`."""

from typing import Final

from mypy_extensions import mypyc_attr

from protocol.fix import tags
from protocol.fix.dictionary import LONGEST_ECHO, REVERSE_ROUTES
from protocol.fix.values import Timestamps
from protocol.fix.wire import SOH


def _letters(text: bytes) -> frozenset[bytes]:
    return frozenset([bytes([letter]) for letter in text])


# The tags to repeat. Where FIX lists a tag's values, only those are repeated, since a client that
# validates would discard a report with any other. ExecInst is left out: FIX lacks Nasdaq's values.
Echoed = dict[int, frozenset[bytes] | None]
# Currency, SecurityID, MinQty, ExpireTime, SecurityExchange, DisplayInst and GroupId
_IN_BOTH: Final[Echoed] = {
    **dict.fromkeys([15, 48, 110, 126, 207, 9140, 20107]),
    tags.SECURITY_TYPE: frozenset([b"CS"]),
}
_ID_SOURCE: Final = 22
ECHOED_IN_42: Final[Echoed] = _IN_BOTH | {
    _ID_SOURCE: _letters(b"123456789"),
    tags.RULE_80A: _letters(b"ABCDEFHIJKLMNOPRSTUWXYZ"),
}
ECHOED_IN_44: Final[Echoed] = _IN_BOTH | {
    _ID_SOURCE: _letters(b"123456789ABCDEFGHIJ"),
    tags.ORDER_CAPACITY: _letters(b"AGIPRW"),
    526: None,  # SecondaryClOrdID
    583: None,  # ClOrdLinkID
}
_NOTHING: Final[Echoed] = {}
_OF_INTEREST: Final = frozenset([*ECHOED_IN_42, *ECHOED_IN_44, *REVERSE_ROUTES])


@mypyc_attr(acyclic=True)
class Echo:
    """`header` and `body` are fields as they will be sent."""

    def __init__(self, account: bytes, header: bytes, body: bytes, is_replacement: bool) -> None:
        self.account = account
        self.header = header
        self.body = body
        self.is_replacement = is_replacement

    def pack(self) -> bytes:
        """For most orders this is the Account alone, which cannot hold SOH."""
        if not (self.header or self.body or self.is_replacement):
            return self.account
        flag, size = b"R" if self.is_replacement else b"N", len(self.header).to_bytes(2, "big")
        return b"".join([self.account, SOH, flag, size, self.header, self.body])

    def value_of(self, tag: int) -> bytes:
        return (SOH + self.body).partition(b"\x01%d=" % tag)[2].partition(SOH)[0]

    def fields(self) -> bytes:
        return b"1=%b\x01%b" % (self.account, self.body) if self.account else self.body


def unpack_echo(data: bytes) -> Echo:
    account, _, rest = data.partition(SOH)
    body_at = 3 + int.from_bytes(rest[1:3], "big")
    return Echo(account, rest[3:body_at], rest[body_at:], rest[:1] == b"R")


def echo_of(message: dict[int, bytes], echoed: Echoed) -> Echo:
    echo = Echo(message.get(tags.ACCOUNT, b""), b"", b"", False)
    if _OF_INTEREST.isdisjoint(message):  # as for most messages, and far quicker than the loop
        return echo
    for tag in message:
        if len(message[tag]) > LONGEST_ECHO:
            continue
        if tag in REVERSE_ROUTES:
            echo.header += b"%d=%b\x01" % (REVERSE_ROUTES[tag], message[tag])
        elif tag in echoed and _is_valid(tag, message[tag], echoed[tag]):
            echo.body += b"%d=%b\x01" % (tag, message[tag])
    return echo


def header_for(message: dict[int, bytes]) -> bytes:
    """The header fields of a reply to it."""
    return echo_of(message, _NOTHING).header


def _is_valid(tag: int, value: bytes, allowed: frozenset[bytes] | None) -> bool:
    if tag == tags.EXPIRE_TIME:
        return Timestamps().parse(value) is not None
    return allowed is None or value in allowed
