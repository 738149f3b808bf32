"""The fixtures. Every pytest run loads this, so it does nothing until a test asks for one.

PYTEST_DONT_REWRITE, since `gateway.testing` may import it before pytest does.
"""

from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, Literal

import pytest

from pytest_ouchgate.harness import BaseHarness, Harness
from pytest_ouchgate.report import sections_of

_REPORTER = "ouchgate-reporter"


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
                for title, text in sections_of(venue).items():
                    report.sections.append((f"ouchgate {title}{which}", text))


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
