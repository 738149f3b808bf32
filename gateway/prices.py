"""Prices as people write them, to and from integers of $0.0001. No float is involved."""

import re
from typing import Final

from engine.state.terms import DOLLAR

_DOLLARS: Final = re.compile(r"\$?(?=\.?\d)(\d{0,15})(?:\.(\d{0,4})0*)?", re.ASCII)


def parse_dollars(text: str) -> int:
    match = _DOLLARS.fullmatch(text.strip())
    if match is None:
        raise ValueError("must be dollars with at most four decimals, such as 150.25")
    return int(match[1] or 0) * DOLLAR + int((match[2] or "").ljust(4, "0"))


def format_dollars(price: int) -> str:
    whole, fraction = divmod(price, DOLLAR)
    return f"{whole}.{fraction:04d}" if fraction % 100 else f"{whole}.{fraction // 100:02d}"
