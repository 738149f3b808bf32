"""A reject in words: the venue's own, if it can be asked, or else what its code can mean."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from gateway.text import Row
from protocol import ouch42, ouch50
from protocol.fix import tags
from protocol.fix.message import FixMessage
from protocol.rejects import ASKED_FOR, CASES, OTHER, REJECTS, Reject

_ROWS = (*REJECTS.values(), *CASES)
_CANCEL_REJECTS = {"0": "it is too late, or the order cannot be changed so", "1": "unknown order"}
_WHERE_TO_LOOK = "`ouchgate ctl problems` has the exact cause"


@dataclass
class Attempt:
    symbol: str = ""
    problems: Callable[[], list[Row]] = list  # the port's, as `ctl problems` gives them, or none


def explain_reject(reply: object, attempt: Attempt) -> str | None:
    """None if the reply is no reject."""
    if isinstance(reply, ouch42.Rejected):
        words = _by_code(reply.reason, lambda row: row.letter.decode(), attempt)
    elif isinstance(reply, ouch50.Rejected):
        words = _by_code(reply.reason, lambda row: row.number, attempt)
    elif isinstance(reply, ouch42.CancelReject | ouch50.CancelReject):
        if _exact_cause(attempt) == ASKED_FOR:
            return ASKED_FOR
        return "it is too close to the order's cross to reduce it; only a full cancel can wait"
    elif not isinstance(reply, FixMessage):
        return None
    elif reply.name in ("Reject", "BusinessMessageReject"):
        tag = f" (tag {reply[tags.REF_TAG_ID]})" if reply[tags.REF_TAG_ID] else ""
        return _printable((reply[tags.TEXT] or "") + tag) or "the venue gives no reason"
    elif reply.name == "OrderCancelReject" or reply[tags.EXEC_TYPE] == "8":
        words = _by_text(reply, attempt)
    else:
        return None
    return _exact_cause(attempt) or f"{words}; {_WHERE_TO_LOOK}"


def explain_invalid_terms(attempt: Attempt) -> str:
    """For an OUCH replace, which is not rejected but ends the order, and gives no reason."""
    return _exact_cause(attempt) or _WHERE_TO_LOOK


def _exact_cause(attempt: Attempt) -> str:
    """A port has one client at a time, so its last reject is ours."""
    rejects = [str(row["problem"]) for row in attempt.problems() if row["kind"] == "rejected"]
    return re.split(r" was [a-z, ]+: ", rejects[-1], maxsplit=1)[-1] if rejects else ""


def _by_text(reply: FixMessage, attempt: Attempt) -> str:
    text = reply[tags.TEXT] or ""
    if text == OTHER.nasdaq_letter.decode() and reply[tags.CXL_REJ_REASON] in _CANCEL_REJECTS:
        return _CANCEL_REJECTS[reply[tags.CXL_REJ_REASON] or ""]
    if len(text) == 1:  # Nasdaq's dialect has letters of its own, and no words
        return _by_code(text, lambda row: row.nasdaq_letter.decode(), attempt)
    sentence = text[2:] if text[1:2] == " " else text
    meanings = [_meaning_of(row, attempt) for row in _ROWS if row.sentence == sentence]
    return meanings[0] if meanings else _printable(sentence) or "the venue gives no reason"


def _by_code(code: object, code_of: Callable[[Reject], object], attempt: Attempt) -> str:
    if code == code_of(OTHER):  # too many reasons have it to list them
        return f"reason {code!a}, other"
    meanings = [_meaning_of(row, attempt) for row in _ROWS if code_of(row) == code]
    return "; or ".join(meanings) or f"reason {code!a}, which the venue's specification explains"


def _meaning_of(row: Reject, attempt: Attempt) -> str:
    return row.meaning.replace("the symbol", _printable(attempt.symbol) or "the symbol")


def _printable(text: str) -> str:
    return ascii(text)[1:-1]
