"""A peg and a reserve, as each protocol spells them."""

from dataclasses import dataclass

from gateway.client.options import encode_options
from gateway.prices import format_dollars, parse_dollars

FIXED_MIDPOINT = "fixed-midpoint"
PEGS = {"primary": "R", "market": "P", "midpoint": "M", FIXED_MIDPOINT: "m"}
PEGGED = "P"  # FIX's OrdType
MIDPOINT_DISPLAY = "M"  # OUCH 4.2's fixed midpoint


@dataclass(frozen=True)
class PegAndReserve:
    """None leaves a term out. What a protocol has no field for raises ValueError."""

    peg: str | None = None  # a name in `PEGS`
    peg_offset: int | None = None  # in $0.0001
    max_floor: int | None = None

    def ouch42_display(self, display: str) -> str:
        if self.max_floor:
            raise ValueError("OUCH 4.2 has no field for a max floor; use OUCH 5.0 or FIX")
        if self.peg not in (None, FIXED_MIDPOINT):
            raise ValueError(
                f"OUCH 4.2 has no {self.peg} peg, only {FIXED_MIDPOINT}; use OUCH 5.0 or FIX"
            )
        if self.peg_offset:
            raise ValueError("OUCH 4.2 has no field for a peg offset; use OUCH 5.0 or FIX")
        if self.peg and display not in ("Y", "N"):
            raise ValueError("on OUCH 4.2, a fixed midpoint takes the place of the display")
        return MIDPOINT_DISPLAY if self.peg else display

    def ouch50_options(self) -> dict[int, bytes]:
        named = {
            "max_floor": self.max_floor,
            "price_type": self.peg and PEGS[self.peg],
            "peg_offset": self.peg_offset,
        }
        return encode_options({name: v for name, v in named.items() if v is not None})

    def fix_fields(self) -> dict[str, object]:
        if self.peg == FIXED_MIDPOINT:
            raise ValueError("FIX has no fixed midpoint; use the peg midpoint, or OUCH")
        fields: dict[str, object] = {}
        if self.peg:
            fields |= {"ord_type": PEGGED, "exec_inst": PEGS[self.peg]}
        if self.peg_offset is not None:
            fields["peg_difference"] = format_offset(self.peg_offset)
        if self.max_floor is not None:
            fields["max_floor"] = self.max_floor
        return fields


def to_offset(offset: object) -> int:
    """Text and decimals are dollars; an integer is in $0.0001, as on the wire."""
    if isinstance(offset, float):
        raise TypeError(f'write the offset {offset} as text, "{offset}": floats are not exact')
    if type(offset) is int:
        return offset
    text = str(offset).strip()
    try:
        size = parse_dollars(text[1:] if text.startswith(("+", "-")) else text)
    except ValueError:
        why = "must be dollars with at most four decimals, such as -0.05"
        raise ValueError(f"the offset {text!a} {why}") from None
    return -size if text.startswith("-") else size


def format_offset(offset: int) -> str:
    return "-" * (offset < 0) + format_dollars(abs(offset))
