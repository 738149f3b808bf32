"""Refuses a stream or a bucket, made beforehand, that would lose what it is given or never work."""

from nats.js import api

from gateway.errors import GatewayError

_SMALLEST_MESSAGE = 512  # our headers take half of that
# Room for every key of the bucket, for each revision that it keeps.
_BUCKET_KEYS, _BUCKET_BYTES = 32, 16 * 1024


def require_fit_for_a_journal(stream: api.StreamConfig, subject: str) -> None:
    faults = _faults_of(stream, subject) | {
        "has a limit for each subject": stream.max_msgs_per_subject > 0,
        "does not start at message 1 (first_seq)": (stream.first_seq or 1) > 1,
    }
    _refuse(f"stream {stream.name} cannot be a journal", faults)


def require_fit_for_a_bucket(stream: api.StreamConfig, name: str, subject: str) -> None:
    history = stream.max_msgs_per_subject
    keys, size = history * _BUCKET_KEYS, history * _BUCKET_BYTES
    faults = _faults_of(stream, subject) | {
        "keeps every revision": history < 1,
        "refuses a key's next revision (discard_new_per_subject)": stream.discard_new_per_subject,
        "renames its keys (subject_transform)": bool(stream.subject_transform),
        f"holds fewer than {keys} messages (max_msgs)": _is_under(stream.max_msgs, keys),
        f"holds fewer than {size} bytes (max_bytes)": _is_under(stream.max_bytes, size),
    }
    _refuse(f"bucket {name} cannot hold the lease", faults)


def _faults_of(stream: api.StreamConfig, subject: str) -> dict[str, bool]:
    is_limited = max(stream.max_msgs or 0, stream.max_bytes or 0) > 0
    takes_ours = any(_covers(pattern, subject) for pattern in stream.subjects or ())
    return {
        f"does not take the subject {subject}": not takes_ours,
        "is sealed": stream.sealed,
        "copies another stream (mirror, sources)": bool(stream.mirror or stream.sources),
        "is a counter (allow_msg_counter)": bool(stream.allow_msg_counter),
        "acknowledges nothing (no_ack)": stream.no_ack,
        "acknowledges before it writes": stream.persist_mode == api.PersistMode.ASYNC,
        "is kept in memory": stream.storage != api.StorageType.FILE,
        "drops what has been read": stream.retention != api.RetentionPolicy.LIMITS,
        "drops messages by age (max_age, TTL)": bool(stream.max_age),
        "drops old messages when full": is_limited and stream.discard != api.DiscardPolicy.NEW,
        f"takes no message of {_SMALLEST_MESSAGE} bytes (max_msg_size)": _is_under(
            stream.max_msg_size, _SMALLEST_MESSAGE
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


def _refuse(what: str, faults: dict[str, bool]) -> None:
    if found := [fault for fault, present in faults.items() if present]:
        raise GatewayError(
            f"{what}: it {' and '.join(found)}. Put that right; or, if it holds nothing that you"
            " need, delete it, and the node makes its own"
        )
