"""How a case ended, and all that happened in it."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.text import printable
from gateway.tools.certify.case import Case

PASS, FAIL, NOT_TRIED = "pass", "fail", "not_tried"
# Who speaks in a transcript.
CASE, TOLD, SENT, HEARD = "case", "told", "sent", "heard"


class Stop(Exception):
    """Ends a case early. Without a `rule` of its own, a failure has the case's."""

    def __init__(self, what: str, rule: str = "", result: str = FAIL) -> None:
        super().__init__(what)
        self.what, self.rule, self.result = what, rule, result


def not_tried(why: str) -> Stop:
    return Stop(why, result=NOT_TRIED)


class Event(NamedTuple):
    seconds: float
    who: str
    text: str


class Transcript(list[Event]):
    _began = 0.0

    def begin(self) -> None:
        self._began = time.monotonic()

    def add(self, who: str, text: str) -> None:
        self.append(Event(self.seconds(), who, printable(text)))

    def seconds(self) -> float:
        return time.monotonic() - self._began


@dataclass
class Result:
    case: Case
    result: str = PASS
    # In plain words, by heading. The first says what happened; a plain pass has none.
    findings: dict[str, str] = field(default_factory=dict)
    transcript: Transcript = field(default_factory=Transcript)
    seconds: float = 0

    @property
    def why(self) -> str:
        if self.result != FAIL:
            return " ".join(self.findings.values())
        return "\n".join(f"{heading}: {text}" for heading, text in self.findings.items())
