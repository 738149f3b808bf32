"""Tells an earlier day's request, sent again, from one of today's.

Numbers and ClOrdIDs start afresh each day, so the venue would take it for new.
"""

from typing import Final

from engine.state.terms import SECOND
from gateway.venue.state import State
from protocol.fix import tags
from protocol.fix.frame import Frame, TagSet
from protocol.fix.message import name_of_tag
from protocol.fix.values import Timestamps

MARKS_OF_A_RESEND: Final = TagSet([tags.ORIG_SENDING_TIME, tags.POSS_RESEND])
_USUAL_LAG: Final = 2 * SECOND  # of a SendingTime; more means a slow clock


def sign_of_an_earlier_day(message: Frame, state: State, is_in_step: bool) -> bytes:
    """In words; empty if there is none.

    A client that `is_in_step` has had a Logon today with no gap before it. It gets the benefit of
    the doubt that a slow clock, or a time in whole seconds, leaves.
    """
    timestamps, now = Timestamps(), state.clock.real_time()
    began_at = state.really_began_at - state.clock.gap  # by the machine's clock as it is now
    lag = now - (timestamps.parse(message.get(tags.SENDING_TIME)) or now)
    for tag in _tags_that_date(message):
        text = message.get(tag)
        first_sent_at = timestamps.parse(text)
        if first_sent_at is None:
            continue
        first_sent_at += min(lag, 0)  # the client's clock is ahead
        if is_in_step:
            first_sent_at += (lag if lag > _USUAL_LAG else 0) + (0 if b"." in text else SECOND)
        if first_sent_at < began_at:
            name, began = name_of_tag(tag).encode(), timestamps.format(began_at)
            return b"%b is %b, and the day began at %b UTC" % (name, text, began)
    return b""


def _tags_that_date(message: Frame) -> list[int]:
    """OrigSendingTime dates only this sequence number, and a client that has lost it repeats
    SendingTime there."""
    is_older = message.get(tags.POSS_RESEND) == b"Y" or (
        message.get(tags.ORIG_SENDING_TIME) == message.get(tags.SENDING_TIME)
    )
    return [tags.ORIG_SENDING_TIME, tags.TRANSACT_TIME] if is_older else [tags.ORIG_SENDING_TIME]
