"""As much of the FIX dictionaries as a session needs. Tags that are not here are ignored."""

import re
import struct
from collections.abc import Collection
from typing import Final

from librt.strings import read_i64_le
from mypy_extensions import i64

from protocol.fix import tags
from protocol.fix.values import is_decimal, is_timestamp, parse_count

Faults = tuple[tuple[int, int], ...]  # each a SessionRejectReason, and its tag

VERSIONS: Final = {"fix42": b"FIX.4.2", "fix44": b"FIX.4.4"}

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
    1, 7, 11, 16, 18, 21, 36, 38, 40, 41, 44, 54, 55, 59, 60, 76, 108, 109, 110, 112, 126, 9140,
}  # fmt: skip
ORDER_ONLY: Final = (11, 38, 40, 44, 54, 55)
# Each repeating group of an order: its count, and the tag that starts an entry.
GROUPS: Final = {78: 79, 386: 336, 453: 448}
# Each length, and the data field after it, which may hold SOH.
DATA_FIELDS: Final[dict[int, int]] = {
    90: 91, 93: 89, 95: 96, 212: 213, 445: 446, 618: 619, 621: 622,
    **{length: length + 1 for length in range(348, 365, 2)},
}  # fmt: skip
# Credentials: SecureData, RawData, Username, Password, NewPassword, and the encrypted passwords.
SECRETS: Final = (91, tags.RAW_DATA, 553, tags.PASSWORD, 925, 1402, 1404)
# A reply goes back the way its message came, so these header tags swap places in it: the sender's
# and the target's SubID and LocationID, and OnBehalfOf and DeliverTo.
_SWAPS: Final = {50: 57, 142: 143, 115: 128, 116: 129, 144: 145}
REVERSE_ROUTES: Final = _SWAPS | {back: on for on, back in _SWAPS.items()}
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

# A tag's roles are bits in one table, so that parsing a field takes one look-up and not eight.
IN_HEADER: Final = 1
IS_SINGLE: Final = 2
IS_DATA_LENGTH: Final = 4
IS_GROUP_COUNT: Final = 8
_IS_COUNT: Final = 16
_IS_DECIMAL: Final = 32
_IS_TIMESTAMP: Final = 64
_IS_LETTER: Final = 128
IS_SECRET: Final = 256
HAS_A_FORMAT: Final = _IS_COUNT | _IS_DECIMAL | _IS_TIMESTAMP | _IS_LETTER

_FLAGS: Final = (tags.POSS_DUP_FLAG, tags.POSS_RESEND, tags.GAP_FILL_FLAG, tags.RESET_SEQ_NUM_FLAG)
_TAGS_BY_ROLE: Final[dict[int, Collection[int]]] = {
    IN_HEADER: HEADER,
    IS_SINGLE: SINGLE,
    IS_DATA_LENGTH: DATA_FIELDS,
    IS_GROUP_COUNT: GROUPS,
    IS_SECRET: SECRETS,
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


def roles_of(tag: i64) -> i64:
    return read_i64_le(_ROLES, 8 * tag) if tag <= _LAST_TAG_WITH_A_ROLE else 0


def suits_any_version(tag: i64, roles: i64, value: bytes) -> bool:
    return _is_well_formed(tag, roles, value, _LETTERS_IN_42)


def _is_well_formed(tag: i64, roles: i64, value: bytes, letters: dict[int, bytes]) -> bool:
    if roles & _IS_LETTER:
        return len(value) == 1 and value[0] in letters[tag]
    if roles & _IS_TIMESTAMP:
        return is_timestamp(value)
    if roles & _IS_DECIMAL:
        return is_decimal(value)
    return not roles & _IS_COUNT or parse_count(value) >= 0


def route_back(fields: dict[int, bytes]) -> dict[int, bytes]:
    """The header fields that a reply to this message needs."""
    return {
        REVERSE_ROUTES[tag]: value
        for tag, value in fields.items()
        if tag in REVERSE_ROUTES and len(value) <= LONGEST_ECHO
    }


class Dictionary:
    def __init__(self, version: bytes) -> None:
        is_42 = version == VERSIONS["fix42"]
        self.required: dict[bytes, list[int]] = _REQUIRED
        self.last_reject_reason = INVALID_MSG_TYPE if is_42 else WRONG_GROUP_COUNT
        standard = rb"[0-9A-HJ-NP-TV-Za-m]" if is_42 else rb"[0-9A-HJ-NP-TV-Za-z]|A[A-Z]|B[A-H]"
        self._message_type = re.compile(standard + rb"|U[0-9A-Za-z]+")
        self._letters = _LETTERS_IN_42 if is_42 else _LETTERS_IN_44

    def fault_in(
        self, kind: bytes, fields: dict[int, bytes], found: Faults, is_ordinary: bool
    ) -> tuple[int, int] | None:
        """A SessionRejectReason, and the tag to blame. The last two are as a `Frame` has them."""
        if found:
            return found[0]
        required = self.required.get(kind)
        if required is None and not self._message_type.fullmatch(kind):
            return INVALID_MSG_TYPE, 0
        for tag in required or REQUIRED_HEADER:
            if tag not in fields:
                return TAG_MISSING, tag
        if not is_ordinary:
            for tag, value in fields.items():
                roles = roles_of(tag)
                if not _is_well_formed(tag, roles, value, self._letters):
                    return OUT_OF_RANGE if roles & _IS_LETTER else BAD_FORMAT, tag
        if kind in SESSION_TYPES:
            for tag in ORDER_ONLY:
                if tag in fields:
                    return TAG_NOT_FOR_TYPE, tag
        return None
