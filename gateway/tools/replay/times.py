"""The time column, which matters only when a file is played at its own pace."""

import re

_DAY_SECONDS = 24 * 3600
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d):([0-5]\d(?:[.,]\d*)?)", re.ASCII)
_PLAIN = re.compile(r"\d+([.,]\d*)?(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"(\d{1,2})(?:,(\d{3})\.|\.(\d{3}),)(\d*)", re.ASCII)
_AMBIGUOUS = re.compile(r"[1-9]\d,\d{3}", re.ASCII)
_ALLOWED_STEP_BACK_SECONDS = 1.0


def next_time(cell: str, previous: float) -> float:
    """Seconds after midnight, and never less than `previous`."""
    seconds = _seconds(cell)
    if seconds is None or seconds > _DAY_SECONDS:
        raise ValueError(
            f"time {cell[:40]!a} is not plainly in seconds after midnight, such as 34200.5, or a"
            " time of day, such as 09:30:00.5; --speed needs one of those"
        )
    if seconds < previous - _ALLOWED_STEP_BACK_SECONDS:
        raise ValueError(f"time {cell[:40]!a} is before the row above; --speed needs them in order")
    return max(seconds, previous)


def _seconds(cell: str) -> float | None:
    if clock := _CLOCK.fullmatch(cell):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1]}{grouped[2] or grouped[3]}.{grouped[4]}")
    if _PLAIN.fullmatch(cell) and not _AMBIGUOUS.fullmatch(cell):
        return float(cell.replace(",", "."))
    return None
