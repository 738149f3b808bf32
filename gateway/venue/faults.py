"""Faults on demand: which may be asked for, and those that the venue itself makes."""

import re
from typing import Final

from engine.state.terms import RejectReason
from gateway.text import suggest
from gateway.venue.directory import Directory
from gateway.venue.operator import require
from gateway.venue.port import Port
from gateway.venue.record.commands import Fault, Refused
from gateway.venue.record.notes import ChosenReject
from protocol.table import OUCH42, OUCH50, Protocol

KINDS: Final = (
    *("delay", "silence", "cut", "lose", "reject", "refuse"),
    *("gap", "duplicate", "resend", "drop", "clear"),
)
_OF_REQUESTS: Final = ("lose", "reject", "refuse")
# Each with what only FIX has.
_OF_FIX: Final = {"gap": "sequence gaps", "duplicate": "PossDupFlag", "resend": "ResendRequests"}
# What each kind's number counts, the least and the most.
_AMOUNTS: Final = {
    "delay": ("milliseconds", 0.0, 60_000.0),
    "silence": ("seconds", 0.0, 3600.0),
    "gap": ("messages", 1.0, 1000.0),
    "drop": ("packets", 1.0, 100_000.0),
}
_LARGEST_CODE: Final = 0xFFFF
_REASONS: Final = {reason.name.lower(): reason for reason in RejectReason}
_OTHER: Final = RejectReason.OTHER


class Faults:
    def __init__(self, directory: Directory) -> None:
        self.directory = directory

    def check(self, fault: Fault) -> None:
        if not self.directory.state.settings.venue.fault_injection:
            raise Refused("fault injection is off; a test venue sets venue.fault_injection = true")
        require("port", fault.port, self.directory.port_named)
        require("fault", fault.kind, KINDS)
        port = self.directory.port_named[fault.port]
        check_fit(fault, port.settings.speaks, port.settings.watches)
        if fault.kind == "drop" and port.settings.mold is None:
            raise Refused(f"only MoldUDP64 has packets to drop; {port.name} has no mold key")
        if fault.kind == "reject":
            self._reject_for(port, fault.value or "")

    def arm(self, fault: Fault) -> None:
        port = self.directory.port_named[fault.port]
        if fault.kind == "reject":
            port.account.choose_reject(self._reject_for(port, fault.value or ""))
        elif fault.kind == "refuse":
            port.account.choose_refusal(True)
        elif fault.kind == "clear":
            port.account.choose_reject(ChosenReject(port.number))
            port.account.choose_refusal(False)

    def _reject_for(self, port: Port, code: str) -> ChosenReject:
        """A letter or a number brings its reason's other code with it, if we have that reason."""
        translator, protocol = self.directory.translators[port.number], port.settings.speaks
        codes = {reason: translator.usual_codes(reason) for reason in RejectReason}
        if code.lower() in _REASONS:
            return ChosenReject(port.number, True, _REASONS[code.lower()])
        if protocol is not OUCH42 and re.fullmatch(r"[0-9]{1,9}|0[xX][0-9a-fA-F]{1,8}", code):
            if (number := int(code, 16 if "x" in code.lower() else 10)) > _LARGEST_CODE:
                raise Refused(f"a reject's number is at most {_LARGEST_CODE}, not {code}")
            alike = [reason for reason in codes if codes[reason][1] == number]
            return ChosenReject(port.number, True, min(alike, default=_OTHER), number=number)
        if not re.fullmatch(r"[0-9A-Za-z]", code):
            form = "a letter" if protocol is OUCH42 else "a letter, a number"
            hint = suggest(code, _REASONS)
            raise Refused(f"reject needs {form} or a reason's name, not {code!a}; {hint}")
        alike = [reason for reason in codes if codes[reason][0] == code.encode()]
        if protocol is OUCH50 and not alike:
            raise Refused(f"OUCH 5.0 has no number for {code!a}; give the number")
        return ChosenReject(port.number, True, min(alike, default=_OTHER), code.encode())


def check_fit(fault: Fault, speaks: Protocol, only_watches: bool) -> None:
    """The rules that need no running venue."""
    kind = fault.kind
    if kind in _OF_FIX and not speaks.is_fix:
        raise Refused(f"only FIX has {_OF_FIX[kind]}; {fault.port} is {speaks.name}")
    if kind in _OF_REQUESTS and only_watches:
        raise Refused(f"{fault.port} takes no orders, so it has none to {kind}")
    if kind in _AMOUNTS:
        amount_of(fault)
    elif kind == "reject" and fault.value is None:
        raise Refused("reject needs a value: a code or a reason's name")
    elif kind != "reject" and fault.value is not None:
        raise Refused(f"{kind} takes no value")


def amount_of(fault: Fault) -> float:
    unit, least, most = _AMOUNTS[fault.kind]
    form = r"[0-9]{1,9}" if fault.kind in ("gap", "drop") else r"[0-9]{0,9}\.?[0-9]{1,9}"
    if not (re.fullmatch(form, fault.value or "") and least <= float(fault.value or 0) <= most):
        wanted = f"a number of {unit} from {least:g} to {most:g}"
        if fault.value is None:
            raise Refused(f"{fault.kind} needs a value: {wanted}")
        raise Refused(f"{fault.kind} needs {wanted}, not {fault.value!a}")
    return float(fault.value or 0)
