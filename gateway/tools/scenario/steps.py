"""The steps of a scenario: checked when the file is read, and then played on a venue."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from msgspec import structs

from gateway.admin.requests import PHASES, VERBS
from gateway.client.orders import OrderWriter, wire_options
from gateway.config import keys, values
from gateway.config.document import Document, Table
from gateway.config.settings import Settings
from gateway.config.values import Parser
from gateway.hours import parse_time
from gateway.text import suggest
from gateway.tools.harness.expectation import Expectation, message_class
from gateway.venue.faults import KINDS, check_fit
from gateway.venue.record.commands import Fault, Refused
from gateway.venue.record.notes import HALT_CODES
from protocol import ouch42
from protocol.describe import AnyMessage, is_a_price, is_an_offset
from protocol.fix.message import TYPES, FixMessage
from protocol.prices import MARKET, to_offset
from protocol.table import PROTOCOLS

_STEP_KINDS = ("send", "expect", "act")
# These need a venue that the scenario has started itself.
OWN_VENUE_ACTS = ("restart", "seed", "quote", "configure")


@dataclass(frozen=True)
class Step:
    number: int
    kind: str
    what: str
    port: str
    fields: Table
    note: str = ""
    any_order: bool = False
    skip: bool = False


def _level(value: Any) -> tuple[int, int]:
    if not (isinstance(value, list) and len(value) == 2):
        raise ValueError('must be shares and a price, such as [100, "10.00"]')
    return values.whole_number(1, 999_999)(value[0]), values.dollars(value[1])


def _levels(value: Any) -> list[tuple[int, int]]:
    return [_level(level) for level in (value if isinstance(value, list) else [value])]


def _seconds(value: Any) -> float:
    if type(value) not in (int, Decimal) or not 0 <= float(value) <= 10**9:
        raise ValueError("must be a number of seconds")
    return float(value)


def _time_or_phase(value: Any) -> str:
    with suppress(ValueError):
        if value in PHASES or parse_time(str(value)):
            return str(value)
    raise ValueError(f'must be a time of day, such as "16:00", or one of {", ".join(PHASES)}')


def _fault_kind(value: Any) -> str:
    if value not in KINDS:
        raise ValueError(f"is no fault; {suggest(str(value), KINDS)}")
    return str(value)


def _fault_value(value: Any) -> str:
    if type(value) not in (int, Decimal, str):
        raise ValueError("must be a number, or a reject code")
    return str(value)


def _check_fault(port: str, protocol: str, kind: str, value: str | None = None) -> None:
    """The venue checks the rest, such as a reject's code, when the step is played."""
    speaks = PROTOCOLS[protocol]
    check_fit(Fault(port, kind, value), speaks, speaks.is_feed)


# How a scenario writes each argument of a verb. Any other argument is not offered.
_ARGUMENTS: dict[str, Parser] = {
    "symbol": values.symbol,
    "bids": _levels,
    "offers": _levels,
    "cross": values.flag,
    "match": values.whole_number(1, 10**18),
    "seconds": _seconds,
    "to": _time_or_phase,
    "kind": _fault_kind,
    "value": _fault_value,
}


def _keys_of(verb: str, **more: Parser) -> tuple[dict[str, Parser], list[str]]:
    offered = [field for field in structs.fields(VERBS[verb]) if field.name in _ARGUMENTS]
    parsers = {field.name: _ARGUMENTS[field.name] for field in offered}
    return parsers | more, [field.name for field in offered if field.required]


_PLAIN_VERBS = ("halt", "resume", "break_trade", "advance_clock", "fault", "kick", "end_day")
_CONFIGURABLE = ("mpid", "group_id", "aiq", "aiq_level", "price_slide")
_VERBS_OF_A_PORT = [verb for verb in _PLAIN_VERBS if "port" in VERBS[verb].__struct_fields__]
_PORT_ACTS = (*_VERBS_OF_A_PORT, "configure", "drop", "reconnect", "log_in")
# Each act's keys, and those that it needs.
ACTS: dict[str, tuple[dict[str, Parser], list[str]]] = {
    **{verb: _keys_of(verb, at=values.name) for verb in ("seed", "quote")},
    **{verb: _keys_of(verb) for verb in _PLAIN_VERBS},
    "halt": _keys_of("halt", reason=values.choice(HALT_CODES)),
    "configure": ({key: keys.PORT[key] for key in _CONFIGURABLE}, []),
    **{act: ({}, []) for act in ("drop", "reconnect", "log_in", "restart")},
}


def read_step(
    document: Document, number: int, raw: Any, settings: Settings, aways: Table
) -> Step | None:
    where = f"step {number}"
    kinds = [kind for kind in _STEP_KINDS if isinstance(raw, dict) and kind in raw]
    if isinstance(raw, dict) and list(raw) == ["note"]:
        return Step(number, "note", "", "", {}, str(raw["note"]))
    if len(kinds) != 1:
        document.problems.append(f"{where} needs exactly one of {', '.join(_STEP_KINDS)}")
        return None
    fields = dict(raw)
    kind, what, port = kinds[0], str(fields.pop(kinds[0])), str(fields.pop("port", ""))
    note, any_order = str(fields.pop("note", "")), fields.pop("any_order", False) is True
    skip = kind == "expect" and fields.pop("skip", False) is True
    try:
        if skip and any_order:
            raise ValueError("give skip or any_order, but not both")
        if kind == "act" and what not in ACTS:
            raise ValueError(f"there is no act {what!a}; {suggest(what, ACTS)}")
        if (port or kind != "act" or what in _PORT_ACTS) and port not in settings.ports:
            raise ValueError(f"it names no port of this scenario; {suggest(port, settings.ports)}")
        if kind == "act":
            fields = document.table(where, fields, *ACTS[what])
            _check_act(what, port, fields, set(raw), settings, aways)
            if what in _VERBS_OF_A_PORT:
                fields["port"] = port
        else:
            fields = _checked_message(kind, what, fields, settings.ports[port].protocol)
    except (Refused, TypeError, ValueError) as error:
        document.problems.append(f"{where}: {str(error).replace('.__init__()', '')}")
    return Step(number, kind, what, port, fields, note, any_order, skip)


def _check_act(
    act: str, port: str, fields: Table, written: set[str], settings: Settings, aways: Table
) -> None:
    """`fields` lacks those of the `written` keys whose values were bad."""
    symbols = settings.venue.symbols
    if "at" in fields and fields["at"] not in aways:
        raise ValueError(f"there is no [away.{fields['at']}]")
    if fields.get("symbol", symbols[0]) not in symbols:
        raise ValueError(f"that symbol is not listed; {suggest(fields['symbol'], symbols)}")
    if act in ("drop", "reconnect") and settings.ports[port].speaks.is_snapshot:
        raise ValueError(f"{port} gives one snapshot a login; log_in takes another")
    if act == "advance_clock" and not {"seconds", "to"} & written:
        raise ValueError("advance_clock needs seconds or to")
    if act == "quote" and not {"bids", "offers"} & written:
        raise ValueError("quote needs bids or offers")
    if fields.get("to") in PHASES and not settings.venue.schedule:
        raise ValueError('a venue has phases only with venue.schedule = "nasdaq"')
    if act == "fault" and "kind" in fields and ("value" in fields or "value" not in written):
        _check_fault(port, settings.ports[port].protocol, **fields)


def _checked_message(kind: str, what: str, written: Table, protocol: str) -> Table:
    fields = {key: _wire_value(key, value, protocol, what) for key, value in written.items()}
    if kind == "send":
        writer = OrderWriter(protocol)
        if what == "cancel":
            writer.enter(str(fields.get("token")), "B", 1, "A", 1, {})
        message = build_message(writer, what, fields, "A")
        message.body() if isinstance(message, FixMessage) else message.encode()
    elif what not in ("nothing", "anything", "disconnect"):
        Expectation(protocol, what, fields)
    elif fields:
        raise ValueError(f"expecting {what} takes no {', '.join(fields)}")
    return fields


def _wire_value(key: str, value: Any, protocol: str, what: str) -> Any:
    if key == "options":
        if not isinstance(value, dict):
            raise ValueError('options must be a table, such as { route = "MOPB" }')
        return {name: _from_dollars(name, option) for name, option in value.items()}
    if key in ("token", "previous_token", "existing_token"):
        return str(value)
    return value if what != "order" and PROTOCOLS[protocol].is_fix else _from_dollars(key, value)


def _from_dollars(key: str, value: Any) -> Any:
    """In a scenario, a price or an offset is always in dollars."""
    if is_an_offset(key):
        return to_offset(str(value))
    if not is_a_price(key):
        return value
    try:
        return ouch42.MARKET_PRICE if value == MARKET else values.dollars(value)
    except ValueError as error:
        raise ValueError(f"{key} {error}") from None


def build_message(
    writer: OrderWriter, what: str, fields: Mapping[str, Any], symbol: str
) -> AnyMessage:
    """`order` and `cancel` work on any port; other names are the protocol's own."""
    rest, protocol = dict(fields), PROTOCOLS[writer.protocol]

    def take(key: str) -> Any:
        if key not in rest:
            raise ValueError(f"to send {what}, give its {key}")
        return rest.pop(key)

    if protocol.is_feed:
        raise ValueError("a market data port takes no messages")
    if "options" in rest:
        rest["options"] = wire_options(rest["options"])
    if what == "order":
        token, side, shares, price = map(take, ("token", "side", "shares", "price"))
        return writer.enter(token, side, shares, rest.pop("symbol", symbol), price, rest)
    if what == "cancel":
        message = writer.cancel(take("token"), rest.pop("shares", 0))
        if rest:
            raise ValueError(f"a cancel takes no {', '.join(rest)}")
        return message
    if not protocol.is_fix:
        by_name = {kind.__name__: kind for kind in protocol.requests.by_type.values()}
        return message_class(by_name, what, rest)(**rest)
    if what not in TYPES:
        raise ValueError(f"FIX has no message {what}; {suggest(what, [*TYPES, 'order', 'cancel'])}")
    return FixMessage(what, **rest)
