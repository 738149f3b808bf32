"""One parser for each kind of value. Each raises ValueError saying what is allowed."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from ipaddress import ip_network
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from engine.state.terms import DOLLAR, MAX_PRICE
from gateway.address import parse_address
from gateway.hours import ALWAYS, ROUND_THE_CLOCK, parse_hours
from protocol.prices import format_dollars, parse_dollars

Parser = Callable[[Any], Any]

_MOST_NAMED = 10  # bad entries of one list
_LONGEST_ZONE = 64


class Described:
    """A parser that can tell the manual what it takes."""

    def __init__(self, parse: Parser, takes: str) -> None:
        self.parse = parse
        self.takes = takes

    def __call__(self, value: Any) -> Any:
        return self.parse(value)


def text(pattern: str, allowed: str, *, upper: bool = False) -> Parser:
    def parse(value: Any) -> str:
        if not isinstance(value, str):
            raise ValueError(f"must be text in quotes: {allowed}")
        if "\N{REPLACEMENT CHARACTER}" in value:
            raise ValueError("is in an unknown encoding; save the file as UTF-8")
        if not re.fullmatch(pattern, value.strip(), re.ASCII):
            raise ValueError(f"must be {allowed}")
        return value.strip().upper() if upper else value.strip()

    return parse


def choice(options: Iterable[str]) -> Parser:
    """`Cancel Oldest` and `cancel-oldest` both mean `cancel_oldest`."""
    by_spelling = {_squeeze(option): option for option in options}

    def parse(value: Any) -> str:
        spelling = _squeeze(value) if isinstance(value, str) else str(value)  # such as 2024
        if spelling not in by_spelling:
            raise ValueError(f"must be one of {', '.join(by_spelling.values())}")
        return by_spelling[spelling]

    return Described(parse, ", ".join(f'`"{option}"`' for option in by_spelling.values()))


def _squeeze(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name).lower()


def whole_number(low: int, high: int) -> Parser:
    def parse(value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*\d{1,18}\s*", value, re.ASCII):
            value = int(value)
        if type(value) is not int or not low <= value <= high:
            raise ValueError(f"must be a whole number from {low} to {high}")
        return value

    return Described(parse, f"{low:,} to {high:,}")


def list_of(item: Parser, *, at_least: int = 0) -> Parser:
    def parse(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list) or len(value) < at_least:
            raise ValueError(f"must be a list in [brackets]{', not empty' if at_least else ''}")
        items = []
        mistakes: list[str] = []
        for entry in value:
            try:
                items.append(item(entry))
            except ValueError as error:
                if len(mistakes) == _MOST_NAMED:
                    raise ValueError("; ".join([*mistakes, "and more"])) from None
                mistakes.append(f"{entry!r:.80} {error}")
        if mistakes:
            raise ValueError("; ".join(mistakes))
        return tuple(dict.fromkeys(items))

    return Described(parse, item.takes) if isinstance(item, Described) else parse


def anything(value: Any) -> Any:
    """For what is checked later, such as a table with keys of its own."""
    return value


def flag(value: Any) -> bool:
    if isinstance(value, str):
        value = {"true": True, "false": False}.get(value.strip().lower())
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def group_id(value: Any) -> str:
    """Without its right padding, so that all spaces is no group."""
    if not isinstance(value, str):
        raise ValueError('must be in quotes, because "01" and "1" are different groups')
    if not re.fullmatch(r"[A-Za-z0-9 ]{0,2}", value):
        raise ValueError("must be one or two ASCII letters, digits or spaces")
    return value.rstrip()


def dollars(value: Any) -> int:
    # 1e6 is written out. With a huge exponent that would fill the memory, and it is no price.
    is_modest = isinstance(value, Decimal) and abs(value.adjusted()) < 20
    return parse_dollars(format(value, "f") if is_modest else str(value))


def notional(value: Any) -> int:
    amount = dollars(value)
    if not 0 < amount <= 10**12 * DOLLAR:
        raise ValueError("must be in dollars, above 0 and at most a trillion")
    return amount


def price(value: Any) -> int:
    amount = dollars(value)
    if not 0 < amount <= MAX_PRICE:
        raise ValueError(f"must be in dollars, from 0.0001 to {format_dollars(MAX_PRICE)}")
    return amount


def network(value: Any) -> str:
    try:
        return str(ip_network(value.strip()))
    except (AttributeError, ValueError):
        raise ValueError("must be an IP address, or a network such as 192.0.2.0/24") from None


def tick(value: Any) -> int:
    size = dollars(value)
    if not size or DOLLAR % size:
        raise ValueError("must be in dollars and divide $1 evenly, such as 0.01 or 0.005")
    return size


def address(value: Any) -> str:
    parsed = parse_address(value if isinstance(value, str) else "")
    return str(parsed._replace(host=host(parsed.host)))


def nats_urls(value: Any) -> tuple[str, ...]:
    """The message names no URL, since one may hold a password."""
    urls = tuple(str(url).strip() for url in (value if isinstance(value, list) else [value]))
    if any("@" in url for url in urls):
        raise ValueError("must hold no login, as it is journalled; use username and password")
    if not urls or not all(
        re.fullmatch(r"(nats|tls)://[\w.:\[\]-]{1,261}", url, re.ASCII) for url in urls
    ):
        raise ValueError('must be a list such as ["nats://127.0.0.1:4222"], or of tls:// URLs')
    return urls


def timezone(value: Any) -> str:
    try:
        return ZoneInfo(value.strip()[:_LONGEST_ZONE]).key  # it recurses for each slash
    except (AttributeError, KeyError, OSError, ValueError):
        raise ValueError("must be an IANA time zone, such as America/New_York") from None


def moment(value: Any) -> str:
    try:
        parsed = datetime.fromisoformat(str(value).strip())
    except ValueError:
        parsed = datetime.min
    if not 1971 <= parsed.year <= 2099:
        raise ValueError('must be a date and time, such as "2026-01-05 09:30"')
    return parsed.isoformat()


def date(value: Any) -> str:
    try:
        return datetime.strptime(str(value).strip(), "%Y-%m-%d").date().isoformat()
    except ValueError:
        raise ValueError('must be a date such as "2026-01-09", with the year first') from None


def hours(value: Any) -> str:
    written = "-".join(map(str, value)) if isinstance(value, list) else str(value)
    if written.strip().lower() == ALWAYS:
        return ALWAYS
    opens, closes = parse_hours(written)
    return ROUND_THE_CLOCK if opens == closes else f"{opens.isoformat()}-{closes.isoformat()}"


def path_in(folder: Path, written: str) -> Path:
    try:
        return folder / Path(written).expanduser()
    except RuntimeError:  # no such user, so the ~ is only a character
        return folder / written


name = text(r"[\w.-]{1,32}", "1 to 32 letters, digits, dots, dashes or underscores")
stream = text(r"[\w-]{1,64}", "letters, digits, dashes or underscores")
title = text(r"[^\x00-\x1f\x7f]{1,64}", "1 to 64 printable characters")
path = text(r"[^\x00]{1,4096}", "a path")
host = text(r"[\w.:%-]{1,255}", "an IP address or a host name")
mpid = text(r"[A-Za-z]{4}", "four letters", upper=True)
symbol = text(r"[!-~]{1,8}", "1 to 8 ASCII characters with no space", upper=True)
any_symbol = text(r"(?!.*[,;])[ -~]{1,16}", "one symbol")  # in any spelling
credential = text(r"[ -~]{1,64}", "1 to 64 printable ASCII characters")
variable = text(r"\w{1,255}", "the name of an environment variable")
tcp_port = whole_number(0, 65535)
