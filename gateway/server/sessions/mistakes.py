"""Why a login or a session failed, with what came and what was wanted, and never a secret."""

import re

from engine.state.terms import SECOND
from gateway.server.output.masking import Secrets
from protocol.errors import ProtocolError
from protocol.fix import dictionary as fix
from protocol.fix import session as rules
from protocol.fix import tags
from protocol.fix.frame import Frame
from protocol.fix.message import name_of_tag, name_of_type
from protocol.fix.session import Session
from protocol.fix.values import Timestamps, parse_count
from protocol.soup.packets import LoginRequest
from protocol.table import PROTOCOLS, Protocol

_OPENING = re.compile(rb"8=FIX[^\x01]{0,8}\x019=(\d{1,9})\x01")
_TRAILER = re.compile(rb"\x0110=([^\x01]*)(\x01?)")

_LOGIN = "a client starts with a Login Request, of type 'L' and length 47"

_FIX = "FIX"
_TLS = "TLS"
_SOUP = "a SoupBinTCP login, for OUCH or ITCH"
_TEXT = "plain text"

_SIGNS = {
    rb"8=FIX": _FIX,
    rb"\x16\x03": _TLS,
    rb"(GET|HEAD|POST|PUT|OPTIONS|CONNECT|PRI) ": "HTTP",
    rb"SSH-": "SSH",
    rb"\0[/4]L": _SOUP,
    rb"[/4]\0L": "a login whose length is little-endian, not big-endian",
    rb"\0\0\0[/4]L": "a login whose length has four bytes, not two",
    rb"L[ -~]{16}": "a login without the two bytes of its length in front",
    rb"[OUX][ -~]{14}[BSTE\0]\0": "an OUCH message without SoupBinTCP's login and packets",
    rb"[ -~]{2}": _TEXT,
}


def _looks_like(data: bytes) -> str:
    """Names a connection's first bytes, which are never shown. Empty if we do not know them."""
    return next((name for sign, name in _SIGNS.items() if re.match(sign, data)), "")


def _wrong_protocol(came: str, protocol: Protocol) -> str:
    return f"this looks like {came}, but the port speaks {protocol.title}"


def in_handshake(greeting: bytes) -> str:
    """Empty unless the client has plainly not tried TLS."""
    came = _looks_like(greeting)
    return "" if came in ("", _TLS) else f"this looks like {came}, but the port needs TLS"


def in_greeting(greeting: bytes, protocol: Protocol, error: str) -> str:
    came = _looks_like(greeting)
    if came in ("", _SOUP):
        # Another type is not shown, since it may be the first letter of a password.
        shown = re.sub(r"of type (?!'[LURO]').*?,(?= length)", "of an unknown type,", error)
        return f"{shown}; {_LOGIN}"
    return f"{_wrong_protocol(came, protocol)} in SoupBinTCP packets"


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


def in_packet(message: bytes | None, protocol: Protocol, error: str) -> str:
    if error.startswith("unexpected packet"):
        return f"{error}; requests go in packets of type 'U', and a client's heartbeat is 'R'"
    if error.startswith("packet length"):
        return f"{error}; each request needs two big-endian bytes of length, then 'U', in front"
    if message is None or protocol.is_feed:
        return error
    if "appendage length" in error:
        error += "; its first two bytes must give the number that follow them"
    fitting = [each for each in PROTOCOLS.values() if each.layouts and _is_request(each, message)]
    if fitting and protocol not in fitting:
        return f"{error}; {_wrong_protocol(fitting[0].title, protocol)}"
    return error


def _is_request(protocol: Protocol, message: bytes) -> bool:
    try:
        protocol.requests.decode(message)
    except ProtocolError:
        return False
    return True


def in_garbled(data: bytes, protocol: Protocol) -> str:
    """Only numbers are shown, since nothing says where a password is."""
    came = _looks_like(data)
    if came in ("", _TEXT):
        return "it does not start with 8=FIX"
    if came != _FIX:
        return _wrong_protocol(came, protocol)
    if separator := re.match(rb"8=FIX[.T\d]*(\||\^A|\^|;|,| |\\x01|\\u0001|\\001)9=", data):
        return f"its fields end with {separator[1].decode()!a}, and must end with SOH, the byte 1"
    if (opening := _OPENING.match(data)) is None:
        return (
            "BodyLength (9) must be its second field, and each field must end with SOH, the byte 1"
        )
    data, next_start, _ = data[1:].partition(b"8=FIX")
    data = b"8" + data
    if (trailer := _TRAILER.search(data, opening.end() - 1)) is None:
        return "it ends before its CheckSum (10)" + ", where the next one starts" * bool(next_start)
    end = trailer.start() + 1
    length, checksum = end - opening.end(), f"{sum(data[:end]) % 256:03}"
    if int(opening[1]) != length:
        return f"BodyLength (9) is {int(opening[1])}, and must be {length}"
    if trailer[1] != checksum.encode():
        given = trailer[1].decode() if re.fullmatch(rb"\d{1,3}", trailer[1]) else "not three digits"
        return f"CheckSum (10) is {given}, and must be {checksum}"
    if not trailer[2]:
        return "CheckSum (10) must end with SOH too"
    if not data.startswith(b"35=", opening.end()):
        return "MsgType (35) must be its third field"
    return "one of its fields is not a number, an equals sign and a value"


class FixMistakes:
    def __init__(self, session: Session, secrets: Secrets) -> None:
        self._session = session
        self._secrets = secrets

    def in_logon(self, logon: Frame, now: int, *, password_is_right: bool) -> str:
        """All that can be seen at once, so that a newcomer need not find them one by one."""
        sender = self._session.sender
        if logon.kind != fix.LOGON:
            return f"the first message is {self._name_of(logon)}, and must be a Logon (35=A)"
        flaws = [(rules.WRONG_VERSION, tags.BEGIN_STRING)] * (logon.version != sender.version)
        comp_ids = {tags.SENDER_COMP_ID: sender.them, tags.TARGET_COMP_ID: sender.us}
        flaws += [(fix.COMP_ID_PROBLEM, t) for t, ours in comp_ids.items() if logon.get(t) != ours]
        sent_at = Timestamps().parse(logon.get(tags.SENDING_TIME))
        if sent_at is not None and abs(sent_at - now) > rules.MAX_CLOCK_ERROR:
            flaws.append((fix.SENDING_TIME_PROBLEM, tags.SENDING_TIME))
        if (flaw := self._session.flaw_in(logon, now)) and flaw[1] not in [t for _, t in flaws]:
            flaws.append(flaw)
        words = [self._describe(logon, *flaw, now) for flaw in flaws]
        words += self._in_logon_terms(logon)
        if not password_is_right:
            is_there = tags.PASSWORD in logon or tags.RAW_DATA in logon
            words.append(f"Password (554) is {'wrong' if is_there else 'missing'}")
        return "; ".join(dict.fromkeys(words))

    def in_message(self, frame: Frame, reason: int, tag: int, now: int) -> tuple[str, str]:
        """The kind of problem, and its words."""
        number, expected = parse_count(frame.get(tags.MSG_SEQ_NUM)), self._session.next_in
        name = f"{self._name_of(frame)} (34={number})"
        if reason == rules.REPEAT:
            return "ignored", f"{name} was ignored: it is a repeat, and {expected} is next"
        if reason == rules.BEYOND_A_GAP:
            return "connection", f"{name} came where {expected} was next, so a resend was asked for"
        if reason == rules.REJECTS_OURS:
            ours, text = self._show(frame, tags.REF_SEQ_NUM), self._show(frame, tags.TEXT)
            return (
                "ignored",
                f"{name} of the venue's message {ours} was ignored; its Text is {text}",
            )
        if reason == rules.BAD_LOGON:
            why = self.in_logon(frame, now, password_is_right=True)
            return "rejected", f"{name} was rejected: {why}"
        return "rejected", f"{name} was rejected: {self._describe(frame, reason, tag, now)}"

    def _in_logon_terms(self, logon: Frame) -> list[str]:
        number, wanted = parse_count(logon.get(tags.MSG_SEQ_NUM)), {}
        if parse_count(logon.get(tags.ENCRYPT_METHOD, b"0")):
            wanted[tags.ENCRYPT_METHOD] = "0"
        if self._session.asks_for_reset(logon) and number != 1:
            wanted[tags.MSG_SEQ_NUM] = "1 with ResetSeqNumFlag (141)"
        elif number < 1:
            wanted[tags.MSG_SEQ_NUM] = "1 or more"
        return [
            f"{name_of_tag(tag)} is {self._show(logon, tag)}, and must be {value}"
            for tag, value in wanted.items()
        ]

    def _describe(self, frame: Frame, reason: int, tag: int, now: int) -> str:
        sender, field, came = self._session.sender, name_of_tag(tag), self._show(frame, tag)
        match reason:
            case rules.WRONG_VERSION:
                came = self._secrets.show(frame.version)
                return f"{field} is {came}, and must be {sender.version.decode()!a}"
            case fix.COMP_ID_PROBLEM:
                wanted = sender.them if tag == tags.SENDER_COMP_ID else sender.us
                return f"{field} is {came}, and must be {wanted.decode()!a}"
            case fix.SENDING_TIME_PROBLEM if tag == tags.SENDING_TIME:
                return f"{field} is {came}, {_how_far_off(frame[tag], now)}"
            case fix.SENDING_TIME_PROBLEM:
                return f"{field} is {came}, and must not be later than SendingTime (52)"
            case fix.TAG_MISSING:
                return f"{field} is missing"
            case fix.NO_VALUE:
                return f"{field} is empty; give it a value, or leave it out"
            case fix.INVALID_MSG_TYPE:
                return f"{sender.version.decode()} has no such MsgType (35)"
            case fix.OUT_OF_RANGE if tag == tags.NEW_SEQ_NO:
                return f"{field} is {came}, and must not go back from {self._session.next_in}"
            case fix.OUT_OF_RANGE | fix.BAD_FORMAT:
                return f"{field} is {came}, and must be {fix.form_of(tag)}"
            case fix.OUT_OF_ORDER:
                return f"{field} belongs to the header, and must come before the body"
        return f"{field}: {fix.REJECT_TEXTS[reason].decode().lower()}"

    def _show(self, frame: Frame, tag: int) -> str:
        if not 0 < tag < 100_000 or tag not in frame:
            return "missing"
        return "***" if tag in fix.SECRETS else self._secrets.show(frame[tag])

    def _name_of(self, frame: Frame) -> str:
        return name_of_type(frame.kind.decode("latin-1") if len(frame.kind) <= 2 else "?")


def _how_far_off(sent: bytes, now: int) -> str:
    timestamps = Timestamps()
    seconds = round(((timestamps.parse(sent) or 0) - now) / SECOND)
    span = f"{abs(seconds)} seconds" if abs(seconds) < 3000 else f"{abs(seconds) / 3600:.3g} hours"
    return (
        f"{span} {'ahead of' if seconds > 0 else 'behind'} the venue's"
        f" {timestamps.format(now).decode()[:17]}; it must be in UTC, and within"
        f" {rules.MAX_CLOCK_ERROR // SECOND} seconds"
    )
