"""What a client owes its session, whatever its orders. The limits are the venue's own or wider, so
that a busy machine fails nobody."""

import trio

from gateway.server.output.decoders import Seen
from gateway.tools.certify.line import Link
from gateway.tools.certify.results import HEARD, SENT, Stop, not_tried
from gateway.tools.certify.watch import Watch
from protocol.fix import tags
from protocol.fix.message import FixMessage
from protocol.soup.packets import SILENCE_SECONDS

_LONGEST_INTERVAL = 30  # FIX's HeartBtInt; a longer one would make a case last for minutes
_ENOUGH_HEARTBEATS = 3
_SLACK_SECONDS = 3


async def require_hang_up(watch: Watch, link: Link) -> None:
    line, is_fix = watch.stage.line, watch.stage.case.protocol.is_fix
    usual = 3 * _interval_of(link) if is_fix else SILENCE_SECONDS
    what = "The venue said nothing, not even a heartbeat, and the client did not hang up"
    seconds = max(watch.recovery, usual + _SLACK_SECONDS)
    await watch.require(lambda: line.live is not link, what, seconds)


async def require_soup_heartbeats(watch: Watch, link: Link) -> None:
    sent, enough = link.sent, len(link.sent.messages) + _ENOUGH_HEARTBEATS
    seconds = SILENCE_SECONDS + _SLACK_SECONDS
    await watch.comes_true(lambda: len(sent.messages) >= enough or link.is_over, seconds)
    if trio.current_time() - sent.last_at >= SILENCE_SECONDS - 1:
        raise Stop(f"The client sent no heartbeat for {SILENCE_SECONDS:g} s.")
    if link.is_over:
        raise Stop("The client hung up on an idle connection, though heartbeats came.")


async def require_fix_heartbeats(watch: Watch, link: Link) -> None:
    """The client's are held back, so that the venue sends a TestRequest. That is held too, until
    the client has shown that it does not need one."""
    line, due = watch.stage.line, 1.2 * _interval_of(link) + _SLACK_SECONDS
    sent, heard = link.sent.messages, link.heard.messages
    first_sent, first_heard = len(sent), len(heard)
    line.hold(SENT)
    line.hold(HEARD, lambda message: message.name == "TestRequest")
    what = f"The client, whose HeartBtInt is {link.interval}, sent no Heartbeat"
    await watch.require(lambda: sent[first_sent:], what, due)

    def unanswered() -> set[str | None]:
        tests = _values(heard[first_heard:], tags.TEST_REQ_ID, "TestRequest")
        return tests - _values(sent[first_sent:], tags.TEST_REQ_ID, "Heartbeat")

    await watch.comes_true(lambda: unanswered() or link.is_over, due)
    was_held_too_long = link.is_over
    line.release()
    what = "The client did not answer a TestRequest with a Heartbeat that has its TestReqID"
    await watch.require(lambda: not unanswered() or link.is_over, what, watch.timeout)
    has_left = link.client_hung_up or any(seen.name == "Logout" for seen in sent[first_sent:])
    if unanswered() and has_left and not was_held_too_long:
        raise Stop(f"{what}, but hung up.")


async def require_resend(watch: Watch, link: Link, first: int) -> None:
    """Among the client's messages from `first` on."""

    def is_answered() -> bool:
        since = link.sent.messages[first:]
        is_filled = any(seen.name == "SequenceReset" for seen in since)
        return is_filled or "Y" in _values(since, tags.POSS_DUP_FLAG)

    what = "The client did not answer the venue's ResendRequest"
    await watch.require(is_answered, what, watch.timeout)


def _interval_of(link: Link) -> int:
    if not 0 < link.interval <= _LONGEST_INTERVAL:
        why = f"The client's HeartBtInt is {link.interval}; this needs 1 to {_LONGEST_INTERVAL}."
        raise not_tried(why)
    return link.interval


def _values(messages: list[Seen], tag: int, name: str = "") -> set[str | None]:
    wanted = [seen.what for seen in messages if name in ("", seen.name)]
    return {message[tag] for message in wanted if isinstance(message, FixMessage)}
