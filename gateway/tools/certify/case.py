"""A case is a scenario in which one port is the user's client, with some further steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from pathlib import Path
from typing import Any

from engine.state.terms import MAX_SHARES
from gateway.config import values
from gateway.config.document import Document, Table, read_toml
from gateway.config.settings import Settings
from gateway.config.values import Parser
from gateway.errors import InputError
from gateway.order_terms import TERMS, Term
from gateway.text import suggest
from gateway.tools.scenario.load import Scenario, scenario_of
from gateway.tools.scenario.steps import ACTS, Step, read_step
from protocol.prices import MARKET, format_dollars, format_offset
from protocol.table import CERTIFIED, GLIMPSE50, Protocol

CLIENT, GLIMPSE = "client", "glimpse"  # ports
USERNAME, PASSWORD = "CLIENT", "secret"
FOLDER = Path(str(files("gateway.tools.certify") / "cases"))
_OWN_SECTION = "Your own cases"
_SECTIONS = {
    "orders": "Orders",
    "self-trades": "Self-trade prevention",
    "day": "The trading day",
    "book": "The book",
    "connection": "The connection",
    "feed": "The feed's connection",
}


def _words(value: Any) -> str:
    if not (isinstance(value, str) and value.strip()):
        raise ValueError("must be text")
    return " ".join(value.split())


def _price(value: Any) -> str:
    return MARKET if value == MARKET else format_dollars(values.dollars(value))


def _parser_of(name: str, term: Term) -> Parser:
    """The adapter gets the term as it was written, with dollars as text."""

    def parse(value: Any) -> Any:
        if term.metavar == "DOLLARS":
            return format_offset(term.checked(name, str(value)))
        if isinstance(value, bool | str) or (type(value) is int and value >= 0):
            return term.checked(name, value)
        raise ValueError("must be text, a whole number, true or false")

    return parse


def _wait(value: Any) -> float:
    if type(value) not in (int, Decimal) or not 0 <= float(value) <= 60:
        raise ValueError("must be a number of seconds, up to 60")
    return float(value)


_KEYS: dict[str, Parser] = {
    "rule": _words,
    "protocols": values.list_of(values.choice(CERTIFIED), at_least=1),
    "join": values.choice(["soup", "glimpse", "mold"]),
}
_ID: dict[str, Parser] = {"id": values.name}
_SHARES = values.whole_number(0, MAX_SHARES)
_SIZED = _ID | {"shares": values.whole_number(1, 10**9), "price": _price}
_TERMS = {name: _parser_of(name, term) for name, term in TERMS.items()}
# Each step's keys, and those that it needs. Any other step is a scenario's.
_STEPS: dict[tuple[str, str], tuple[dict[str, Parser], list[str]]] = {
    ("do", "enter"): (
        _SIZED
        | _TERMS
        | {"side": values.choice(["buy", "sell", "short"]), "symbol": values.symbol},
        [*_SIZED, "side"],
    ),
    ("do", "replace"): (_SIZED | {n: _TERMS[n] for n in TERMS if TERMS[n].in_a_replace}, [*_SIZED]),
    ("do", "cancel"): (_ID, ["id"]),
    ("expect", "order"): (_ID | {"open": _SHARES, "filled": _SHARES, "price": _price}, ["id"]),
    ("expect", "agreement"): ({}, []),
    ("expect", "same_connection"): ({}, []),
    ("expect", "login"): ({}, []),
    ("expect", "hang_up"): ({}, []),
    ("expect", "heartbeats"): ({}, []),
    ("expect", "resend"): ({}, []),
    ("act", "start"): ({}, []),
    ("act", "cancel"): (_ID, ["id"]),
    ("act", "hold"): ({"what": values.choice(["requests", "replies", "logins"])}, ["what"]),
    ("act", "release"): ({}, []),
    ("act", "split"): ({}, []),
    ("act", "break_line"): ({}, []),
    ("act", "wait"): ({"seconds": _wait}, ["seconds"]),
}


@dataclass(frozen=True)
class Case:
    name: str
    section: str
    rule: str
    join: str  # how a feed handler is asked to join, if the case is about one way
    protocol: Protocol
    scenario: Scenario

    @property
    def title(self) -> str:
        return self.scenario.title

    @property
    def is_ours(self) -> bool:
        return self.section != _OWN_SECTION


def is_a_cases_own(step: Step) -> bool:
    return (step.kind, step.what) in _STEPS


def find_cases(protocol: Protocol, wanted: Sequence[str]) -> tuple[list[Case], int]:
    """Those `wanted`, each a name, a file or a folder, or else all ours; and how many we have."""
    ours = {
        case.name: case
        for folder, section in _SECTIONS.items()
        for case in _cases_in(FOLDER / folder, protocol, section)
    }
    found: dict[Path, Case] = {}
    for name in wanted or ours:
        if name in ours:
            cases = [ours[name]]
        elif not (name and Path(name).exists()):
            if Path(name).suffix or "/" in name:
                raise InputError(f"there is no file or folder {name!a}")
            raise InputError(f"{protocol.title} has no case {name!a}; {suggest(name, ours)}")
        elif not (cases := list(_cases_in(Path(name), protocol, _OWN_SECTION))):
            raise InputError(f"{name} has no case for {protocol.name}")
        for case in cases:
            found.setdefault(case.scenario.path.resolve(), case)
    return list(found.values()), len(ours)


def _cases_in(path: Path, protocol: Protocol, section: str) -> Iterator[Case]:
    for file in sorted(path.glob("[!.]*.[tT][oO][mM][lL]")) if path.is_dir() else [path]:
        if case := load_case(file, protocol, section):
            yield case


def load_case(path: Path, protocol: Protocol, section: str = _OWN_SECTION) -> Case | None:
    """None if it is for other protocols."""
    document, written = Document(path), read_toml(path)
    own = document.table("", {key: written.pop(key) for key in _KEYS if key in written}, _KEYS)
    for name in "venue", "journal", "ports":
        document.is_table(name, written.setdefault(name, {}))
    document.raise_problems()
    if protocol.name not in own.get(
        "protocols", [n for n in CERTIFIED if not CERTIFIED[n].is_feed]
    ):
        return None
    for name in CLIENT, GLIMPSE:
        document.is_table(f"ports.{name}", written["ports"].get(name, {}))
    document.raise_problems()
    _fill_in(written, protocol)
    scenario = scenario_of(document, written, _read_step)
    _check_order(document, scenario.steps, protocol)
    document.raise_problems()
    rule = own.get("rule", "A client must know what the venue holds.")
    name = path.stem if section == _OWN_SECTION else path.stem.partition("-")[2]  # after its place
    return Case(name, section, rule, own.get("join", ""), protocol, scenario)


def _fill_in(written: Table, protocol: Protocol) -> None:
    written["venue"] = {"preset": "nasdaq", "fix_port_aiq": True} | written["venue"]
    written["journal"].setdefault("sync", "never")
    ports = written["ports"]
    ports.setdefault("market", {"mpid": "MRKT"})
    # Nasdaq's FIX has no password, so a client may send one or not.
    login = {"username": USERNAME, "password": None if protocol.is_fix else PASSWORD}
    client = ports[CLIENT] = ports.get(CLIENT, {}) | login | {"protocol": protocol.name}
    if protocol.is_feed:
        client["mold"] = {"to": "127.0.0.1:1", "requests": 2}  # until it is played
        ports[GLIMPSE] = login | {"protocol": GLIMPSE50.name, "feed": CLIENT}
    else:
        client.setdefault("mpid", "CLNT")


def _read_step(
    document: Document, number: int, raw: Any, settings: Settings, aways: Table
) -> Step | None:
    where, fields = f"step {number}", dict(raw) if isinstance(raw, dict) else {}
    kind = next((kind for kind in ("do", "expect", "act") if kind in fields), "")
    what = str(fields.pop(kind, ""))
    if (kind, what) not in _STEPS:
        ours = [name for each, name in _STEPS if each == kind]
        if not {"do": False, "expect": "port" in fields, "act": what in ACTS}.get(kind, True):
            hint = suggest(what, [*ours, *ACTS] if kind == "act" else ours)
            document.problems.append(f"{where}: there is no {kind} {what!a}; {hint}")
            return None
        step = read_step(document, number, raw, settings, aways)
        if (
            step
            and step.port in (CLIENT, GLIMPSE)
            and step.what not in ("fault", "kick", "configure")
        ):
            document.problems.append(f"{where}: only your client uses the port {step.port}")
        return step
    note = str(fields.pop("note", ""))
    fields = document.table(where, fields, *_STEPS[kind, what])
    if what == "enter":
        usual = {"id": "", "side": "", "shares": 0, "symbol": settings.venue.symbols[0]}
        fields = usual | {"price": "", "tif": "day"} | fields
    return Step(number, kind, what, "", fields, note)


def _check_order(document: Document, steps: list[Step], protocol: Protocol) -> None:
    """What one step needs of the others."""
    entered: set[str] = set()
    starts = [step.number for step in steps if (step.kind, step.what) == ("act", "start")]
    for step in filter(is_a_cases_own, steps):
        name, problem = step.fields.get("id", ""), ""
        if name and protocol.is_feed:
            problem = "a feed handler has no orders"
        elif step.what == "resend" and not protocol.is_fix:
            problem = "only FIX has resends"
        elif starts and step.kind != "act" and step.number < starts[0]:
            problem = "the client has not been started yet"
        elif step.number in starts[1:]:
            problem = "the client has been started already"
        elif step.what == "enter" and name in entered:
            problem = f"the id {name} has been used"
        elif step.what == "enter":
            entered.add(name)
        elif name and name not in entered:
            problem = f"no earlier step enters {name}"
        if problem:
            document.problems.append(f"step {step.number}: {problem}")
