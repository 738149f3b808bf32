"""What the venue has to say when a test fails. The server has already masked every password."""

from pytest_ouchgate import control
from pytest_ouchgate.errors import VenueError
from pytest_ouchgate.process import TRACE_LINES, text_of
from pytest_ouchgate.venue import Venue

_LOG_LINES = 40
_PROBLEMS = 20
_LINE_LENGTH = 1000  # the log's `ready` line names every port
_PATIENCE_SECONDS = 2.0  # the test may have stopped the server, or swamped it


def sections_of(venue: Venue) -> dict[str, str]:
    """By title, leaving out those that would be empty."""
    problems = _problems_of(venue)  # first, since the server writes its log before it answers
    log, trace = venue.record.output()
    sections = {
        "problems": problems,
        "log": _left_out(len(log) - _LOG_LINES) + [text_of(entry) for entry in log[-_LOG_LINES:]],
        "trace": [f"(only the last {TRACE_LINES} lines)"] * (len(trace) == TRACE_LINES) + trace,
    }
    return {title: "\n".join(map(_shorten, lines)) for title, lines in sections.items() if lines}


def _problems_of(venue: Venue) -> list[str]:
    if not venue.is_running:
        return []
    try:
        rows = control.ask(
            venue.data_dir, b'{"type":"ListProblems","port":null}', _PATIENCE_SECONDS
        )
    except VenueError as error:
        return [f"unknown: {error}"]
    rows = venue.record.new_among(rows)
    left_out = sum(row["left_out"] for row in rows) + sum(row["count"] for row in rows[:-_PROBLEMS])
    return _left_out(left_out) + [
        f"{row['time'][11:23]} {row['port']} {row['kind']}: {row['problem']}"
        + f" ({row['count']} times)" * (row["count"] > 1)
        for row in rows[-_PROBLEMS:]
    ]


def _left_out(count: int) -> list[str]:
    return [f"({count:,} earlier ones are left out)"] if count > 0 else []


def _shorten(line: str) -> str:
    return line[:_LINE_LENGTH] + "..." * (len(line) > _LINE_LENGTH)
