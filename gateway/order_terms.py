"""An order's terms, under names that mean the same on every protocol.

Each is declared once, here. From that follow `send`'s option, the keyword of the harness and of
scenarios, and what `client/orders.py` writes. Every command loads this file, so it imports little.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from gateway.text import suggest
from protocol.prices import format_offset, to_offset

Fields = dict[str, Any]
# The field, option or tag that takes a term's value, by name; or a function that gives the fields.
Spelling = str | Callable[["OrderTerms"], Fields] | None

LIFETIMES = ("day", "extended", "ioc")
PEGGED = "P"  # FIX's OrdType
MIDPOINT_DISPLAY = "M"  # OUCH 4.2's fixed midpoint
SLID = "Z"  # a reply's display, which no request may have

_DISPLAYS = {"anonymous": "Y", "attributed": "A", "hidden": "N", "post-only": "Y"}
_POST_ONLY_DISPLAYS = {"Y": "P", "A": "L", "P": "P", "L": "L"}
_IMBALANCE_ONLY = "I"
_CROSSES = {"open": "O", "close": "C", "halt": "H"}
_CAPACITIES = {"agency": "A", "principal": "P", "riskless": "R"}
_FIXED_MIDPOINT = "fixed-midpoint"
_PEGS = {"primary": "R", "market": "P", "midpoint": "M", _FIXED_MIDPOINT: "m"}


@dataclass(frozen=True)
class Term:
    help: str
    kind: type = str  # of `send`'s option
    choices: Collection[str] = ()
    metavar: str | None = None
    in_capitals: bool = False  # `send` puts it in them
    read: Callable[[Any], Any] | None = None  # in place of the check of its kind or choices
    in_a_replace: bool = False
    # None means that the protocol has no field for it.
    ouch42: Spelling = None
    ouch50: Spelling = None
    fix: Spelling = None

    def checked(self, name: str, value: Any) -> Any:
        if self.read:
            return self.read(value)
        if self.kind is bool and value not in (True, False):
            raise ValueError(f"{name} is {value!a}, and must be true or false")
        if self.choices and not (isinstance(value, str) and value in self.choices):
            raise ValueError(f"there is no {name} {value!a}; {suggest(str(value), self.choices)}")
        return bool(value) if self.kind is bool else value


def _term(*about: Any, **more: Any) -> Any:
    return field(default=None, kw_only=True, metadata={"term": Term(*about, **more)})


def _read_lifetime(tif: object) -> str | int:
    text = str(tif).lower()
    if text.isascii() and text.isdigit() and len(text) <= 10:
        return int(text)
    if text not in LIFETIMES:
        raise ValueError(f"the tif {tif!a} must be day, extended, ioc, or a number of seconds")
    return text


def _name_or_letter(term: str, names: Collection[str]) -> Callable[[object], str]:
    """The letter is the protocol's own."""

    def read(value: object) -> str:
        if not isinstance(value, str) or (len(value) > 1 and value not in names):
            raise ValueError(f"there is no {term} {value!a}; {suggest(str(value), names)}")
        return value

    return read


def _capacity_as(name: str) -> Spelling:
    return lambda terms: {name: _CAPACITIES.get(str(terms.capacity), terms.capacity)}


def _one_letter(terms: "OrderTerms") -> Fields:
    """OUCH 4.2 and FIX say several terms with the display."""
    letter = terms.display_letter
    if terms.imbalance_only and letter != "Y":
        raise ValueError("display is given twice, since imbalance_only sets it too")
    if terms.imbalance_only:
        letter = _IMBALANCE_ONLY
    if terms.is_post_only and letter not in _POST_ONLY_DISPLAYS:
        raise ValueError(f"on OUCH 4.2 and FIX, post_only cannot go with the display {letter!a}")
    return {"display": _POST_ONLY_DISPLAYS[letter] if terms.is_post_only else letter}


def _display_on_ouch50(terms: "OrderTerms") -> Fields:
    return {"display": terms.display_letter} | ({"post_only": "P"} if terms.is_post_only else {})


def _peg_on_ouch42(terms: "OrderTerms") -> Fields:
    if terms.peg != _FIXED_MIDPOINT:
        only = f"only {_FIXED_MIDPOINT}; use OUCH 5.0 or FIX"
        raise ValueError(f"OUCH 4.2 has no {terms.peg} peg, {only}")
    if _one_letter(terms)["display"] not in ("Y", "N"):
        raise ValueError("on OUCH 4.2, a fixed midpoint takes the place of the display")
    return {"display": MIDPOINT_DISPLAY}


def _peg_on_fix(terms: "OrderTerms") -> Fields:
    if terms.peg == _FIXED_MIDPOINT:
        raise ValueError("FIX has no fixed midpoint; use the peg midpoint, or OUCH")
    must_say_hidden = terms.peg == "midpoint" and _one_letter(terms)["display"] == "Y"  # at Nasdaq
    display = {"display": _DISPLAYS["hidden"]} if must_say_hidden else {}
    return {"ord_type": PEGGED, "exec_inst": _PEGS[str(terms.peg)], **display}


def _route_on_ouch42(terms: "OrderTerms") -> Fields:
    raise ValueError("OUCH 4.2 has no field for a route; use a port that has `route` set")


@dataclass(frozen=True)
class OrderTerms:
    """None leaves a term out: a new order gets the default, and a replace keeps the order's."""

    token: str = ""
    side: str = ""  # as OUCH has it
    shares: int = 0
    symbol: str = ""
    price: int = 0
    own: Mapping[str, Any] = field(default_factory=dict)  # fields of the protocol's own message

    tif: str | int | None = _term(
        "day, extended, ioc, or seconds. By default day, or ioc with --cross; a replace keeps it.",
        read=_read_lifetime,
        in_a_replace=True,
        # The writers spell it, since they know its defaults and the time.
        ouch42="tif",
        ouch50="tif",
        fix="tif",
    )
    display: str | None = _term(
        "How it is shown. By default anonymous, without its MPID; a replace keeps it.",
        choices=_DISPLAYS,
        read=_name_or_letter("display", _DISPLAYS),
        in_a_replace=True,
        ouch42=_one_letter,
        ouch50=_display_on_ouch50,
        fix=_one_letter,
    )
    post_only: bool | None = _term(
        "As --display post-only, but with another display: attributed, or on OUCH 5.0 hidden.",
        bool,
        ouch42=_one_letter,
        ouch50=_display_on_ouch50,
        fix=_one_letter,
    )
    cross: str | None = _term(
        "The auction that it is for.",
        choices=_CROSSES,
        ouch42=lambda terms: {"cross_type": _CROSSES[terms.cross]},
        ouch50=lambda terms: {"cross_type": _CROSSES[terms.cross]},
        fix=lambda terms: {"cross_trade_flag": _CROSSES[terms.cross]},
    )
    imbalance_only: bool | None = _term(
        "It only offsets other orders for the opening or closing cross.",
        bool,
        ouch42=_one_letter,
        ouch50=lambda terms: {"handle_inst": _IMBALANCE_ONLY},
        fix=_one_letter,
    )
    min_quantity: int | None = _term(
        "It trades only if this many shares can trade at once.",
        int,
        metavar="SHARES",
        ouch42="min_quantity",
        ouch50="min_quantity",
        fix="min_qty",
    )
    firm: str | None = _term(
        "One of the port's extra_mpids, in place of its own.",
        metavar="MPID",
        in_capitals=True,
        ouch42="firm",
        ouch50=lambda terms: {"firm": _four_letters(terms.firm)},
        fix="client_id",
    )
    route: str | None = _term(
        "SCAN, SKIP, MOPP or MOPB. Not on OUCH 4.2.",
        in_capitals=True,
        ouch42=_route_on_ouch42,
        ouch50=lambda terms: {"route": _four_letters(terms.route)},
        fix="exec_broker",
    )
    max_floor: int | None = _term(
        "Show only this many shares at a time; 0 for all. Not on OUCH 4.2.",
        int,
        metavar="SHARES",
        in_a_replace=True,
        ouch50="max_floor",
        fix="max_floor",
    )
    peg: str | None = _term(
        "The quote that prices it. OUCH 4.2 has only fixed-midpoint, and FIX only the others.",
        choices=_PEGS,
        ouch42=_peg_on_ouch42,
        ouch50=lambda terms: {"price_type": _PEGS[terms.peg]},
        fix=_peg_on_fix,
    )
    peg_offset: int | None = _term(
        "Added to a primary or market peg's quote, as in -0.05. Not on OUCH 4.2.",
        metavar="DOLLARS",
        read=to_offset,
        in_a_replace=True,
        ouch50="peg_offset",
        fix=lambda terms: {"peg_difference": format_offset(terms.peg_offset)},
    )
    capacity: str | None = _term(
        "For whom the firm trades. By default agency, for a customer.",
        choices=_CAPACITIES,
        read=_name_or_letter("capacity", _CAPACITIES),
        ouch42=_capacity_as("capacity"),
        ouch50=_capacity_as("capacity"),
        fix=_capacity_as("rule_80a"),
    )
    account: str | None = _term("The customer's account. Only on FIX.", fix="account")

    @classmethod
    def read(
        cls, token: str, side: str, shares: int, symbol: str, price: int, given: Mapping[str, Any]
    ) -> Self:
        """`given` has terms as a person writes them. Its other names are the protocol's own."""
        terms = {
            name: TERMS[name].checked(name, value)
            for name, value in given.items()
            if name in TERMS and value is not None
        }
        own = {name: value for name, value in given.items() if name not in TERMS}
        return cls(token, side, shares, symbol, price, own, **terms)

    @property
    def display_letter(self) -> str:
        return "Y" if self.display is None else _DISPLAYS.get(self.display, self.display)

    @property
    def is_post_only(self) -> bool:
        return bool(self.post_only) or self.display == "post-only"

    def spelt(self, column: Literal["ouch42", "ouch50", "fix"], title: str) -> Fields:
        """Raises ValueError for a term that the protocol, whose title that is, cannot say."""
        spelt: Fields = {}
        for name, term in TERMS.items():
            value, spelling = getattr(self, name), getattr(term, column)
            if value is None or value is False or (value == "" and not term.read):
                continue
            if spelling:
                spelt |= {spelling: value} if isinstance(spelling, str) else spelling(self)
            elif value:
                others = {"OUCH 4.2": term.ouch42, "OUCH 5.0": term.ouch50, "FIX": term.fix}
                hint = " or ".join(other for other, has_it in others.items() if has_it)
                term_name = f"{'an' if name[0] in 'aeiou' else 'a'} {name.replace('_', ' ')}"
                raise ValueError(f"{title} has no field for {term_name}; use {hint}")
        return spelt


TERMS: dict[str, Term] = {f.name: f.metadata["term"] for f in fields(OrderTerms) if f.metadata}


def _four_letters(name: object) -> str:
    if len(str(name)) > 4 or not str(name).isascii():
        raise ValueError("an MPID and a route have four letters")
    return str(name).ljust(4)
