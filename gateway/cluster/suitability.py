"""Refuses a NATS stream or a bucket, made beforehand, that would lose messages or never work."""

from nats.js import api

from gateway.errors import GatewayError

_SMALLEST_MESSAGE = 512  # our headers take half of that
# Room for every key of the bucket, for each revision that it keeps.
_BUCKET_KEYS, _BUCKET_BYTES = 32, 16 * 1024


def require_fit_for_a_journal(found: api.StreamConfig, subject: str) -> None:
    flaws = _flaws_of(found, subject) | {
        "has a limit for each subject": found.max_msgs_per_subject > 0,
        "does not start at message 1 (first_seq)": (found.first_seq or 1) > 1,
    }
    _refuse(f"stream {found.name} cannot be a journal", flaws)


def require_fit_for_a_bucket(found: api.StreamConfig, name: str, subject: str) -> None:
    history = found.max_msgs_per_subject
    keys, size = history * _BUCKET_KEYS, history * _BUCKET_BYTES
    flaws = _flaws_of(found, subject) | {
        "keeps every revision": history < 1,
        "refuses a key's next revision (discard_new_per_subject)": found.discard_new_per_subject,
        "renames its keys (subject_transform)": bool(found.subject_transform),
        f"holds fewer than {keys} messages (max_msgs)": _is_under(found.max_msgs, keys),
        f"holds fewer than {size} bytes (max_bytes)": _is_under(found.max_bytes, size),
    }
    _refuse(f"bucket {name} cannot hold the lease", flaws)


def _flaws_of(found: api.StreamConfig, subject: str) -> dict[str, bool]:
    is_limited = max(found.max_msgs or 0, found.max_bytes or 0) > 0
    takes_ours = any(_covers(pattern, subject) for pattern in found.subjects or ())
    return {
        f"does not take the subject {subject}": not takes_ours,
        "is sealed": found.sealed,
        "copies another stream (mirror, sources)": bool(found.mirror or found.sources),
        "is a counter (allow_msg_counter)": bool(found.allow_msg_counter),
        "acknowledges nothing (no_ack)": found.no_ack,
        "acknowledges before it writes": found.persist_mode == api.PersistMode.ASYNC,
        "is kept in memory": found.storage != api.StorageType.FILE,
        "drops what has been read": found.retention != api.RetentionPolicy.LIMITS,
        "drops messages by age (max_age, TTL)": bool(found.max_age),
        "drops old messages when full": is_limited and found.discard != api.DiscardPolicy.NEW,
        f"takes no message of {_SMALLEST_MESSAGE} bytes (max_msg_size)": _is_under(
            found.max_msg_size, _SMALLEST_MESSAGE
        ),
    }


def _covers(pattern: str, subject: str) -> bool:
    wanted, given = pattern.split("."), subject.split(".")
    for token, ours in zip(wanted, given, strict=False):
        if token == ">":
            return True
        if ours == ">" or token not in ("*", ours):
            return False
    return len(wanted) == len(given)


def _is_under(limit: int | None, needed: int) -> bool:
    return limit is not None and 0 < limit < needed


def _refuse(what: str, flaws: dict[str, bool]) -> None:
    if present := [flaw for flaw, is_so in flaws.items() if is_so]:
        raise GatewayError(
            f"{what}: it {' and '.join(present)}. Put that right; or, if it holds nothing that you"
            " need, delete it, and the node makes its own"
        )
