"""Prices as people write them, to and from integers of $0.0001. No float is involved."""

import re
from decimal import Decimal
from typing import Final

from ouchgate_shared.words import require_exact

Price = int | str | Decimal

MARKET: Final = "market"  # in place of a price
_DOLLARS: Final = re.compile(r"\$?(?=\.?\d)(\d{0,15})(?:\.(\d{0,4})0*)?", re.ASCII)


def parse_dollars(text: str) -> int:
    match = _DOLLARS.fullmatch(text.strip())
    if match is None:
        raise ValueError("must be dollars with at most four decimals, such as 150.25")
    return int(match[1] + (match[2] or "").ljust(4, "0"))


def format_dollars(price: int) -> str:
    whole, fraction = divmod(price, 10_000)
    return f"{whole}.{fraction:04d}" if fraction % 100 else f"{whole}.{fraction // 100:02d}"


def format_offset(offset: int) -> str:
    return "-" * (offset < 0) + format_dollars(abs(offset))


def to_price(price: Price) -> int:
    """Text and decimals are dollars; an integer is in $0.0001, as on the wire."""
    require_exact("price", price)
    try:
        return price if isinstance(price, int) else parse_dollars(str(price))
    except ValueError as error:
        raise ValueError(f"the price {price!r} {error}") from None


def to_offset(offset: Price) -> int:
    """As `to_price`, with a sign."""
    require_exact("offset", offset)
    if type(offset) is int:
        return offset
    text = str(offset).strip()
    try:
        size = parse_dollars(text[1:] if text.startswith(("+", "-")) else text)
    except ValueError:
        why = "must be dollars with at most four decimals, such as -0.05"
        raise ValueError(f"the offset {text!a} {why}") from None
    return -size if text.startswith("-") else size
