"""What became of the message that `send` sent."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from gateway.client import ConnectionLost
from gateway.client.rejects import Attempt, explain_reject
from gateway.errors import GatewayError
from protocol.fix.message import FixMessage

_PENDING_CANCEL = "6"


class Outcome:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt
        self.kinds: set[str] = set()
        self.rejection: str | None = None
        self.is_pending = False

    def note_symbol(self, symbol: str) -> None:
        """A replace names none, so it is learnt from the order."""
        self.attempt = replace(self.attempt, symbol=symbol)

    def take(self, reply: object) -> None:
        kind = type(reply).__name__
        if kind not in ("PriorityUpdate", "Restated"):  # they come unasked, as the market moves
            self.kinds.add(kind)
        is_fix_pending = isinstance(reply, FixMessage) and reply["exec_type"] == _PENDING_CANCEL
        self.is_pending |= kind == "CancelPending" or is_fix_pending
        self.rejection = self.rejection or explain_reject(reply, self.attempt)

    def require_success(self, request: str, meaning_of_silence: str) -> None:
        if not self.kinds:
            raise GatewayError(f"no reply: {meaning_of_silence}")
        if self.rejection is not None:
            raise GatewayError(f"the {request} was rejected: {self.rejection}")


@contextmanager
def after_sending() -> Iterator[None]:
    """Only from here on may the venue have the message."""
    try:
        yield
    except ConnectionLost as error:
        hint = "`ouchgate send watch` shows whether the venue took the message"
        raise GatewayError(f"{error}\n{hint}") from None
