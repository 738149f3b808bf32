"""OUCH 5.0's options by name, with numbers and text in place of their bytes."""

from collections.abc import Mapping
from typing import Any

from gateway.text import suggest
from protocol.ouch50 import Tag

TAGS = {tag.name.lower(): tag for tag in Tag}
_NAMES = {int(tag): name for name, tag in TAGS.items()}
_SIGNED = (Tag.PEG_OFFSET, Tag.DISCRETION_PEG_OFFSET)
# The size of each option that is a number. The others are text.
_SIZES: dict[int, int] = {
    **dict.fromkeys([Tag.SECONDARY_ORDER_REF, Tag.DISCRETION_PRICE, Tag.DISPLAY_PRICE], 8),
    **dict.fromkeys([Tag.MIN_QUANTITY, Tag.MAX_FLOOR, Tag.RANDOM_RESERVES, *_SIGNED], 4),
    **dict.fromkeys([Tag.EXPIRE_TIME, Tag.DISPLAY_QUANTITY], 4),
    Tag.GROUP_ID: 2,
    Tag.USER_REF_INDEX: 1,
}


def encode_options(named: Mapping[str, Any]) -> dict[int, bytes]:
    """Prices and offsets are in $0.0001."""
    return dict(_encoded(name, value) for name, value in named.items())


def decode_options(options: Mapping[int, bytes] | None) -> dict[str, object]:
    """An unknown option keeps its number, and a number of the wrong size its bytes."""
    return {_NAMES.get(tag, str(tag)): _decoded(tag, raw) for tag, raw in (options or {}).items()}


def _encoded(name: str, value: object) -> tuple[int, bytes]:
    if name not in TAGS:
        raise ValueError(f"there is no option {name!a}; {suggest(name, TAGS)}")
    tag = TAGS[name]
    if isinstance(value, str) and (tag not in _SIZES or tag is Tag.GROUP_ID):
        return tag, value.encode()
    if tag not in _SIZES or type(value) is not int:
        raise ValueError(f"option {name} must be {'a whole number' if tag in _SIZES else 'text'}")
    try:
        return tag, value.to_bytes(_SIZES[tag], signed=tag in _SIGNED)
    except OverflowError:
        raise ValueError(f"option {name} is out of range") from None


def _decoded(tag: int, raw: bytes) -> object:
    if len(raw) == _SIZES.get(tag):
        return int.from_bytes(raw, signed=tag in _SIGNED)
    return raw.decode("latin-1") if tag in _NAMES and tag not in _SIZES else raw
