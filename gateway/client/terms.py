"""Terms that each protocol spells in its own way, under names that work on all of them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from gateway.client.options import encode_options
from gateway.client.peg_and_reserve import PEGS, PegAndReserve, to_offset
from gateway.text import suggest
from protocol import ouch42
from protocol.fix import tags
from protocol.fix.message import tag_of
from protocol.ouch50 import Tag

T = TypeVar("T")

MARKET = "market"  # in place of a price
CROSSES = {"open": "O", "close": "C", "halt": "H"}
IMBALANCE_ONLY = "I"
SLID = "Z"  # a reply's display, which no request may have
NAMED_LIFETIMES = {"day": ouch42.MARKET_HOURS, "extended": ouch42.SYSTEM_HOURS, "ioc": ouch42.IOC}
LIFETIMES = {ouch42.IOC: "3", ouch42.MARKET_HOURS: "0", ouch42.SYSTEM_HOURS: "5"}
_POST_ONLY_DISPLAYS = {"Y": "P", "A": "L", "P": "P", "L": "L"}


def own_fields(protocol: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, with each term that works on all protocols turned into this one's own field."""
    fields, is_fix = dict(given), protocol.startswith("fix")
    cross, tif, route = (fields.pop(name, None) for name in ("cross", "tif", "route"))
    imbalance_only, post_only = (
        _take_flag(fields, "imbalance_only"),
        _take_flag(fields, "post_only"),
    )
    peg_and_reserve = _take_peg_and_reserve(fields)
    terms: dict[str, Any] = {}
    if cross is not None:
        terms["cross_trade_flag" if is_fix else "cross_type"] = _one_of(CROSSES, "cross", cross)
    if tif is not None:
        seconds = _one_of(NAMED_LIFETIMES, "tif", tif)
        terms["time_in_force"] = seconds if protocol == "ouch42" else LIFETIMES[seconds]
    if protocol == "ouch50":
        named = {
            "handle_inst": imbalance_only and IMBALANCE_ONLY,
            "post_only": post_only and "P",
            "route": route and str(route).ljust(4),
        }
        options = encode_options({name: value for name, value in named.items() if value})
        _add_options(fields, options | peg_and_reserve.ouch50_options())
    elif imbalance_only:
        terms["display"] = IMBALANCE_ONLY
    if is_fix:
        terms |= peg_and_reserve.fix_fields() | ({"exec_broker": route} if route else {})
    for name in terms:
        if _has(fields, name):
            raise ValueError(f"{name} is given twice, since another term sets it too")
    if cross is not None and not _has(fields, "time_in_force"):
        # The protocols' own defaults differ, and so would the fate of what the cross leaves.
        terms.setdefault("time_in_force", 0 if protocol == "ouch42" else LIFETIMES[ouch42.IOC])
    fields |= terms
    if post_only and protocol != "ouch50":
        _make_post_only(fields)
    if protocol == "ouch42":
        if route:
            raise ValueError("OUCH 4.2 has no field for a route; use a port that has `route` set")
        fields["display"] = peg_and_reserve.ouch42_display(fields.get("display", "Y"))
    return fields


def _take_flag(fields: dict[str, Any], name: str) -> bool:
    value = fields.pop(name, None)
    if value not in (None, True, False):
        raise ValueError(f"{name} is {value!a}, and must be true or false")
    return bool(value)


def _take_peg_and_reserve(fields: dict[str, Any]) -> PegAndReserve:
    peg, offset, max_floor = (fields.pop(name, None) for name in ("peg", "peg_offset", "max_floor"))
    if peg is not None:
        _one_of(PEGS, "peg", peg)
    return PegAndReserve(peg, None if offset is None else to_offset(offset), max_floor)


def _add_options(fields: dict[str, Any], options: dict[int, bytes]) -> None:
    given = fields.get("options") or {}
    for tag, value in options.items():
        if given.get(tag, value) != value:
            name = Tag(tag).name.lower()
            raise ValueError(f"option {name} is given twice, since another term sets it too")
    if options:
        fields["options"] = {**given, **options}


def _make_post_only(fields: dict[str, Any]) -> None:
    """OUCH 4.2 and FIX say it with the display letter."""
    name = str(tags.DISPLAY) if str(tags.DISPLAY) in fields else "display"
    display = fields.get(name, "Y")
    if display not in _POST_ONLY_DISPLAYS:
        raise ValueError(f"on OUCH 4.2 and FIX, post_only cannot go with the display {display!a}")
    fields[name] = _POST_ONLY_DISPLAYS[display]


def _has(fields: Mapping[str, Any], name: str) -> bool:
    """A FIX field may be given by its number."""
    return name in fields or str(tag_of(name)) in fields


def _one_of(choices: Mapping[str, T], name: str, value: object) -> T:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"there is no {name} {value!a}; {suggest(str(value), choices)}")
    return choices[value]
