"""A FIX message for people to write and read."""

from collections.abc import Mapping
from typing import Self

from protocol.fix import tags
from protocol.fix.dictionary import HEADER
from protocol.fix.wire import join_fields

TYPES = {
    "NewOrderSingle": "D",
    "OrderCancelRequest": "F",
    "OrderCancelReplaceRequest": "G",
    "OrderStatusRequest": "H",
    "ExecutionReport": "8",
    "OrderCancelReject": "9",
    "Reject": "3",
    "Heartbeat": "0",
    "TestRequest": "1",
    "ResendRequest": "2",
    "SequenceReset": "4",
    "Logout": "5",
    "Logon": "A",
    "BusinessMessageReject": "j",
    "OrderPurgeRequest": "PQ",
    "OrderPurgeResponse": "PR",
}
TAGS: dict[str, int] = {name.lower(): tag for name, tag in vars(tags).items() if name.isupper()}
_TYPE_NAMES = {code: name for name, code in TYPES.items()}
_TAG_NAMES = {tag: name for name, tag in TAGS.items()}
_ENVELOPE = (tags.MSG_TYPE, tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.SENDING_TIME)


def name_of_type(code: str) -> str:
    return _TYPE_NAMES.get(code) or f"a message of type {code[:8]!a}"


def name_of_tag(tag: int) -> str:
    """As the specification writes it, with its number: "SenderCompID (49)"."""
    words = [word.capitalize() for word in _TAG_NAMES.get(tag, "").split("_")]
    name = "".join("ID" if word == "Id" else word for word in words)
    return f"{name} ({tag})" if name else f"tag {tag}"


def tag_of(key: int | str) -> int | None:
    return int(key) if str(key).isdigit() else TAGS.get(str(key))


class FixMessage:
    """A field is known by its tag, or by its name in snake case: `m[11]` is `m["cl_ord_id"]`."""

    def __init__(
        self, kind: str, fields: Mapping[int | str, object] = {}, /, **named: object
    ) -> None:
        self.msg_type = TYPES.get(kind, kind)
        self.fields: dict[int, str] = {}
        for key, value in [*fields.items(), *named.items()]:
            tag = tag_of(key)
            if tag is None:
                raise TypeError(f"no FIX field is named {key}; give its tag as a number")
            if "\x01" in str(value) or isinstance(value, float):
                raise ValueError(f"{key}={value!r} must be text with no SOH, or a whole number")
            self.fields[tag] = str(value)

    @classmethod
    def from_wire(cls, fields: dict[int, bytes]) -> Self:
        message = cls(fields[tags.MSG_TYPE].decode("latin-1"))
        message.fields = {t: v.decode("latin-1") for t, v in fields.items() if t not in _ENVELOPE}
        return message

    @property
    def name(self) -> str:
        return _TYPE_NAMES.get(self.msg_type, f"35={self.msg_type}")

    def named_fields(self) -> dict[str, str]:
        return {_TAG_NAMES.get(tag, str(tag)): value for tag, value in self.fields.items()}

    def body(self) -> bytes:
        header_first = sorted(self.fields, key=lambda tag: tag not in HEADER)
        return join_fields({tag: self.fields[tag].encode("latin-1") for tag in header_first})

    def __getitem__(self, key: int | str) -> str | None:
        return self.fields.get(tag_of(key) or 0)

    def __repr__(self) -> str:
        return f"FixMessage({self.name!r}, {self.named_fields()})"
