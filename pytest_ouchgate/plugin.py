"""The fixtures. Every pytest run loads this, so it does nothing until a test asks for one.

PYTEST_DONT_REWRITE, since `gateway.testing` may import it before pytest does.
"""

from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, Literal

import pytest

from ouchgate_shared import control
from ouchgate_shared.errors import VenueError
from pytest_ouchgate.harness import BaseHarness, Harness
from pytest_ouchgate.process import TRACE_LINES, text_of
from pytest_ouchgate.venue import Venue

_REPORTER = "ouchgate-reporter"
_LOG_LINES = 40
_PROBLEMS = 20
_LINE_LENGTH = 1000  # the log's `ready` line names every port
_PATIENCE_SECONDS = 2.0  # the test may have stopped the server, or swamped it


class _Reporter:
    def __init__(self) -> None:
        self.harnesses: list[tuple[str, BaseHarness[Any]]] = []  # each with its fixture's name

    @pytest.hookimpl(hookwrapper=True)  # the older form, since any pytest may load this
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, None]:
        report = (yield).get_result()
        if report.failed:
            used = {"ouchgate", *getattr(item, "fixturenames", ())}
            venues = [v for name, harness in self.harnesses if name in used for v in harness.venues]
            for number, venue in enumerate(venues, 1):
                which = f" of venue {number}" * (len(venues) > 1)
                for title, text in _sections_of(venue).items():
                    report.sections.append((f"ouchgate {title}{which}", text))


def _sections_of(venue: Venue) -> dict[str, str]:
    """What it has to say when a test fails, by title. The server has masked every password."""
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
        rows = control.ask(venue.data_dir, b'{"type":"problems"}', _PATIENCE_SECONDS)
    except VenueError as error:
        return [f"unknown: {error}"]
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


def harness_fixture(
    scope: Literal["function", "module", "session"],
    kind: Callable[[Path], BaseHarness[Any]] | None = None,
) -> Any:
    name = "ouchgate" if scope == "function" else f"ouchgate_{scope}"

    def fixture(
        pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory
    ) -> Iterator[BaseHarness[Any]]:
        plugins = pytestconfig.pluginmanager
        if (reporter := plugins.get_plugin(_REPORTER)) is None:
            plugins.register(reporter := _Reporter(), _REPORTER)
        # That plugin has these fixtures too, and is to win whichever of the two was loaded last.
        chosen = kind or getattr(plugins.get_plugin("gateway.testing"), "Harness", Harness)
        with chosen(tmp_path_factory.mktemp("ouchgate")) as harness:
            harness.trace = True
            reporter.harnesses.append((name, harness))
            yield harness
            reporter.harnesses.remove((name, harness))

    fixture.__doc__ = f"Starts venues, and ends them with the {scope.replace('function', 'test')}."
    return pytest.fixture(fixture, scope=scope, name=name)


ouchgate = harness_fixture("function")
ouchgate_module = harness_fixture("module")
ouchgate_session = harness_fixture("session")
