"""What a FIX order's reports must repeat from the client's message, kept as the order's `echo`."""

from typing import Final

from protocol.fix import tags
from protocol.fix.dictionary import LONGEST_ECHO, REVERSE_ROUTES
from protocol.fix.wire import SOH

# Currency, IDSource, SecurityID, MinQty, ExpireTime, SecurityType, SecurityExchange, and Nasdaq's
# DisplayInst and GroupId. ExecInst is not among them: FIX 4.2's dictionary lacks Nasdaq's values.
_IN_BOTH: Final = frozenset([15, 22, 48, 110, 126, 167, 207, 9140, 20107])
ECHOED_IN_42: Final = _IN_BOTH | {tags.RULE_80A}
ECHOED_IN_44: Final = _IN_BOTH | {526, 583, tags.ORDER_CAPACITY}  # SecondaryClOrdID, ClOrdLinkID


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


def echo_of(message: dict[int, bytes], echoed: frozenset[int]) -> Echo:
    echo = Echo(message.get(tags.ACCOUNT, b""), b"", b"", False)
    for tag in message:
        if tag in echoed and len(message[tag]) <= LONGEST_ECHO:
            echo.body += b"%d=%b\x01" % (tag, message[tag])
        elif tag in REVERSE_ROUTES and len(message[tag]) <= LONGEST_ECHO:
            echo.header += b"%d=%b\x01" % (REVERSE_ROUTES[tag], message[tag])
    return echo
