"""The answer to a ResendRequest."""

from collections.abc import Callable, Iterable, Iterator

from protocol.fix.dictionary import SEQUENCE_RESET, SESSION_TYPES
from protocol.fix.wire import SOH, Sender


def resend(
    sender: Sender, first: int, stored: Iterable[bytes], now: Callable[[], bytes]
) -> Iterator[bytes]:
    """One item for each stored frame, which is empty while a gap fill grows.

    A gap fill has the number of the first message that it stands for, and uses up no new one.
    """
    gap_start = following = first
    for number, frame in enumerate(stored, first):
        _, _, kind, _, _, _, sent_at, rest = frame.split(SOH, 7)
        following = number + 1
        if kind[3:] in SESSION_TYPES:
            yield b""
            continue
        body = b"43=Y\x01122=" + sent_at[3:] + SOH + rest[: -len(b"10=000\x01")]
        skipped = gap_fill(sender, gap_start, number, now())
        yield skipped + sender.frame(kind[3:], number, now(), body)
        gap_start = following
    yield gap_fill(sender, gap_start, following, now())


def gap_fill(sender: Sender, start: int, following: int, now: bytes) -> bytes:
    body = b"43=Y\x01122=%s\x0136=%d\x01123=Y\x01" % (now, following)
    return sender.frame(SEQUENCE_RESET, start, now, body) if following > start else b""
