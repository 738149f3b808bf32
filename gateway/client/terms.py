"""Terms that each protocol spells in its own way, under names that work on all of them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from gateway.suggest import suggest
from protocol import ouch42
from protocol.fix.message import tag_of
from protocol.ouch50 import Tag

T = TypeVar("T")

MARKET = "market"  # in place of a price
CROSSES = {"open": "O", "close": "C", "halt": "H"}
IMBALANCE_ONLY = "I"
NAMED_LIFETIMES = {"day": ouch42.MARKET_HOURS, "extended": ouch42.SYSTEM_HOURS, "ioc": ouch42.IOC}
LIFETIMES = {ouch42.IOC: "3", ouch42.MARKET_HOURS: "0", ouch42.SYSTEM_HOURS: "5"}
COMMON_TERMS = ("cross", "imbalance_only", "tif")


def own_fields(protocol: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, with each of `COMMON_TERMS` turned into the protocol's own field."""
    fields, is_fix = dict(given), protocol.startswith("fix")
    cross, imbalance_only, tif = (fields.pop(name, None) for name in COMMON_TERMS)
    if imbalance_only not in (None, True, False):
        raise ValueError(f"imbalance_only is {imbalance_only!a}, and must be true or false")
    terms: dict[str, Any] = {}
    if cross is not None:
        terms["cross_trade_flag" if is_fix else "cross_type"] = _one_of(CROSSES, "cross", cross)
    if tif is not None:
        seconds = _one_of(NAMED_LIFETIMES, "tif", tif)
        terms["time_in_force"] = seconds if protocol == "ouch42" else LIFETIMES[seconds]
    if imbalance_only and protocol == "ouch50":
        options = fields.get("options") or {}
        fields["options"] = {**options, Tag.HANDLE_INST: IMBALANCE_ONLY.encode()}
    elif imbalance_only:
        terms["display"] = IMBALANCE_ONLY
    for name in terms:
        if _has(fields, name):
            raise ValueError(f"{name} is given twice, since {', '.join(COMMON_TERMS)} set it too")
    if cross is not None and not _has(fields, "time_in_force"):
        # The protocols' own defaults differ, and so would the fate of what the cross leaves.
        terms.setdefault("time_in_force", 0 if protocol == "ouch42" else LIFETIMES[ouch42.IOC])
    return fields | terms


def _has(fields: Mapping[str, Any], name: str) -> bool:
    """A FIX field may be given by its number."""
    return name in fields or str(tag_of(name)) in fields


def _one_of(choices: Mapping[str, T], name: str, value: object) -> T:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"there is no {name} {value!a}; {suggest(str(value), choices)}")
    return choices[value]
