"""As much of the FIX dictionaries as a session needs. Tags that are not here are ignored."""

import re
import struct
from collections.abc import Collection
from typing import Final

from librt.strings import read_i64_le
from mypy_extensions import i64

from protocol.fix import tags
from protocol.fix.frame import DATA_FIELDS, Frame, TagSet, data_length_in, size_in, tag_in
from protocol.fix.values import is_decimal, is_timestamp, parse_count
from protocol.table import FIX42

Flaw = tuple[int, int]  # a SessionRejectReason, and the tag to blame

HEARTBEAT: Final = b"0"
TEST_REQUEST: Final = b"1"
RESEND_REQUEST: Final = b"2"
REJECT: Final = b"3"
SEQUENCE_RESET: Final = b"4"
LOGOUT: Final = b"5"
LOGON: Final = b"A"
SESSION_TYPES: Final = frozenset(
    [HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON]
)

# SessionRejectReason. FIX 4.2 has numbers only up to INVALID_MSG_TYPE.
INVALID_TAG: Final = 0
TAG_MISSING: Final = 1
TAG_NOT_FOR_TYPE: Final = 2
NO_VALUE: Final = 4
OUT_OF_RANGE: Final = 5
BAD_FORMAT: Final = 6
COMP_ID_PROBLEM: Final = 9
SENDING_TIME_PROBLEM: Final = 10
INVALID_MSG_TYPE: Final = 11
TAG_REPEATED: Final = 13
OUT_OF_ORDER: Final = 14
WRONG_GROUP_COUNT: Final = 16
REJECT_TEXTS: Final = {
    INVALID_TAG: b"Invalid tag number",
    TAG_MISSING: b"Required tag missing",
    TAG_NOT_FOR_TYPE: b"Tag not defined for this message type",
    NO_VALUE: b"Tag specified without a value",
    OUT_OF_RANGE: b"Value is out of range for this tag",
    BAD_FORMAT: b"Incorrect data format for value",
    COMP_ID_PROBLEM: b"CompID problem",
    SENDING_TIME_PROBLEM: b"SendingTime accuracy problem",
    INVALID_MSG_TYPE: b"Invalid MsgType",
    TAG_REPEATED: b"Tag appears more than once",
    OUT_OF_ORDER: b"Tag specified out of required order",
    WRONG_GROUP_COUNT: b"Incorrect NumInGroup count for repeating group",
}

HEADER: Final = frozenset(
    [8, 9, 34, 35, 43, 49, 50, 52, 56, 57, 90, 91, 97, 115, 116, 122, 128, 129, 142, 143, 144, 145,
     212, 213, 347, 369, 370, 627, 628, 629, 630]
)  # fmt: skip
# These may appear only once; any other might be part of a repeating group.
SINGLE: Final = (HEADER - {628, 629, 630}) | {
    1, 7, 11, 16, 18, 21, 36, 38, 40, 41, 44, 54, 55, 59, 60, 76, 108, 109, 110, 111, 112, 126, 211,
    9140, 9355,
}  # fmt: skip
ORDER_ONLY: Final = (11, 38, 40, 44, 54, 55)
# Each repeating group of an order: its count, and the tag that starts an entry.
GROUPS: Final = {78: 79, 386: 336, 453: 448}
# Credentials: SecureData, RawData, Username, Password, NewPassword, and the encrypted passwords.
SECRETS: Final = (91, tags.RAW_DATA, 553, tags.PASSWORD, 925, 1402, 1404)
# A reply goes back the way its message came, so these header tags swap places in it: the sender's
# and the target's SubID and LocationID, and OnBehalfOf and DeliverTo.
_SWAPS: Final = {50: 57, 142: 143, 115: 128, 116: 129, 144: 145}
REVERSE_ROUTES: Final = _SWAPS | {back: on for on, back in _SWAPS.items()}
_ROUTING_TAGS: Final = TagSet(REVERSE_ROUTES)
# Echoed values are stored with their order, so a longer one is left out.
LONGEST_ECHO: Final = 64

REQUIRED_HEADER: Final = [tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.SENDING_TIME]
_REQUIRED: Final = {
    kind: REQUIRED_HEADER + body
    for kind, body in [
        (TEST_REQUEST, [tags.TEST_REQ_ID]),
        (RESEND_REQUEST, [tags.BEGIN_SEQ_NO, tags.END_SEQ_NO]),
        (SEQUENCE_RESET, [tags.NEW_SEQ_NO]),
        (LOGON, [tags.ENCRYPT_METHOD, tags.HEART_BT_INT]),
        (b"D", [tags.CL_ORD_ID, tags.SIDE, tags.SYMBOL, tags.ORD_TYPE]),
        (b"F", [tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID]),
        (b"G", [tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.ORDER_QTY]),
        (b"H", [tags.CL_ORD_ID, tags.SIDE, tags.SYMBOL]),
    ]
}

# A tag's roles are bits in one table, so that checking a field takes one look-up and not eight.
_IN_HEADER: Final = 1
_IS_SINGLE: Final = 2
_IS_DATA_LENGTH: Final = 4
_IS_GROUP_COUNT: Final = 8
_IS_COUNT: Final = 16
_IS_DECIMAL: Final = 32
_IS_TIMESTAMP: Final = 64
_IS_LETTER: Final = 128
_HAS_A_FORMAT: Final = _IS_COUNT | _IS_DECIMAL | _IS_TIMESTAMP | _IS_LETTER

_FLAGS: Final = (tags.POSS_DUP_FLAG, tags.POSS_RESEND, tags.GAP_FILL_FLAG, tags.RESET_SEQ_NUM_FLAG)
_TAGS_BY_ROLE: Final[dict[int, Collection[int]]] = {
    _IN_HEADER: HEADER,
    _IS_SINGLE: SINGLE,
    _IS_DATA_LENGTH: DATA_FIELDS,
    _IS_GROUP_COUNT: GROUPS,
    _IS_COUNT: [tags.BEGIN_SEQ_NO, tags.END_SEQ_NO, tags.NEW_SEQ_NO, tags.HEART_BT_INT],
    _IS_DECIMAL: [tags.ORDER_QTY, tags.PRICE, tags.MIN_QTY],
    _IS_TIMESTAMP: [tags.TRANSACT_TIME, tags.ORIG_SENDING_TIME, tags.EXPIRE_TIME],
    _IS_LETTER: [tags.HANDL_INST, tags.SIDE, tags.ORD_TYPE, tags.TIME_IN_FORCE, *_FLAGS],
}


_LAST_TAG_WITH_A_ROLE: Final = 9999


def _table_of_roles() -> bytes:
    table = [0] * (_LAST_TAG_WITH_A_ROLE + 1)
    for role, members in _TAGS_BY_ROLE.items():
        for tag in members:
            table[tag] |= role
    return struct.pack(f"<{len(table)}q", *table)


_ROLES: Final = _table_of_roles()
_LETTERS_IN_42: Final[dict[int, bytes]] = {
    tags.HANDL_INST: b"123",
    tags.SIDE: b"123456789",
    tags.ORD_TYPE: b"123456789ABCDEFGHIP",
    tags.TIME_IN_FORCE: b"01234567AE",  # with Nasdaq's own
    **dict.fromkeys(_FLAGS, b"YN"),
}
_LETTERS_IN_44: Final[dict[int, bytes]] = _LETTERS_IN_42 | {
    tags.SIDE: b"123456789ABCDEFG",
    tags.ORD_TYPE: b"123456789ABCDEFGHIJKLMP",
}
# Of those, the values that an order may have here.
TAKEN: Final = {
    tags.SIDE: "1, 2, 5 or 6",
    tags.ORD_TYPE: "1 (market), 2 (limit) or P (pegged)",
    tags.TIME_IN_FORCE: "0, 1, 3, 4, 5, 6 or A",
}


def _roles_of(tag: i64) -> i64:
    if 0 <= tag <= _LAST_TAG_WITH_A_ROLE:
        return read_i64_le(_ROLES, 8 * tag)
    return 0


def form_of(tag: int) -> str:
    """What a value of that tag must be, in words."""
    roles = _roles_of(min(tag, _LAST_TAG_WITH_A_ROLE))
    if roles & _IS_LETTER:
        return TAKEN.get(tag) or " or ".join(_LETTERS_IN_42[tag].decode())
    if roles & _IS_TIMESTAMP or tag == tags.SENDING_TIME:
        return "a time in UTC, as YYYYMMDD-HH:MM:SS or with a fraction after that"
    if roles & (_IS_COUNT | _IS_DECIMAL):
        return "a whole number" if roles & _IS_COUNT else "a number, with no exponent or comma"
    return "as long as the field before it says" if tag in DATA_FIELDS.values() else "shorter"


def route_back(frame: Frame) -> dict[int, bytes]:
    """The header fields that a reply to this message needs."""
    if not frame.has_any(_ROUTING_TAGS):
        return {}
    return {
        REVERSE_ROUTES[tag]: value
        for tag, value in frame.fields.items()
        if tag in REVERSE_ROUTES and len(value) <= LONGEST_ECHO
    }


class Dictionary:
    def __init__(self, version: bytes) -> None:
        is_42 = version == FIX42.begin_string
        self.required: dict[bytes, list[int]] = _REQUIRED
        self.last_reject_reason = INVALID_MSG_TYPE if is_42 else WRONG_GROUP_COUNT
        standard = rb"[0-9A-HJ-NP-TV-Za-m]" if is_42 else rb"[0-9A-HJ-NP-TV-Za-z]|A[A-Z]|B[A-H]"
        self._message_type = re.compile(standard + rb"|U[0-9A-Za-z]+")
        self._letters = _LETTERS_IN_42 if is_42 else _LETTERS_IN_44

    def flaw_in(self, frame: Frame) -> Flaw | None:
        return self.flaw_among(frame, None)

    def flaw_among(self, frame: Frame, heeded: TagSet | None) -> Flaw | None:
        """Tags that are not `heeded` are ignored. None means all."""
        bad_value: Flaw | None = None
        in_body = False
        all_roles: i64 = 0
        for place in range(frame.count):
            entry = frame.entry_at(place)
            tag = tag_in(entry)
            roles = _roles_of(tag)
            if heeded is None or heeded.has(tag):
                if all_roles & _IS_DATA_LENGTH and not _has_its_length(frame, place):
                    return BAD_FORMAT, tag
                if tag <= 0:
                    return INVALID_TAG, frame.tag_as_written(place)
                if not size_in(entry):
                    return NO_VALUE, frame.tag_as_written(place)
                if frame.may_repeat and frame.place_of(tag) != place:
                    if roles & _IS_SINGLE:
                        return TAG_REPEATED, tag
                elif in_body and roles & _IN_HEADER:
                    return OUT_OF_ORDER, tag
                elif roles & _HAS_A_FORMAT and bad_value is None:
                    bad_value = self._flaw_in_value(tag, roles, frame.value_at(place))
                all_roles |= roles
            in_body = in_body or (not roles & _IN_HEADER and tag > 0 and size_in(entry) > 0)
        if all_roles & _IS_GROUP_COUNT and (flaw := _flaw_in_groups(frame)):
            return flaw
        return self._flaw_in_type(frame) or bad_value or _order_tag_in_session(frame, heeded)

    def _flaw_in_type(self, frame: Frame) -> Flaw | None:
        required = self.required.get(frame.kind)
        if required is None and not self._message_type.fullmatch(frame.kind):
            return INVALID_MSG_TYPE, 0
        for tag in required or REQUIRED_HEADER:
            if tag not in frame:
                return TAG_MISSING, tag
        return None

    def _flaw_in_value(self, tag: i64, roles: i64, value: bytes) -> Flaw | None:
        if roles & _IS_LETTER:
            is_allowed = len(value) == 1 and value[0] in self._letters[tag]
            return None if is_allowed else (OUT_OF_RANGE, tag)
        if roles & _IS_TIMESTAMP:
            is_well_formed = is_timestamp(value)
        else:
            is_well_formed = is_decimal(value) if roles & _IS_DECIMAL else parse_count(value) >= 0
        return None if is_well_formed else (BAD_FORMAT, tag)


def _order_tag_in_session(frame: Frame, heeded: TagSet | None) -> Flaw | None:
    if heeded is None and frame.kind in SESSION_TYPES:
        for tag in ORDER_ONLY:
            if tag in frame:
                return TAG_NOT_FOR_TYPE, tag
    return None


def _has_its_length(frame: Frame, place: i64) -> bool:
    """True also if the field before it is not its length."""
    entry, length = frame.entry_at(place), data_length_in(frame.value_at(place - 1))
    is_data = DATA_FIELDS.get(tag_in(frame.entry_at(place - 1))) == tag_in(entry) and length >= 0
    return not is_data or size_in(entry) == length


def _flaw_in_groups(frame: Frame) -> Flaw | None:
    for tag, first in GROUPS.items():
        entries = b"%d" % frame.body.count(b"\x01%d=" % first)
        if frame.get(tag, entries).lstrip(b"0") != entries.lstrip(b"0"):
            return WRONG_GROUP_COUNT, tag
    return None
