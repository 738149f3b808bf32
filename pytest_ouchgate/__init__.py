"""Starts and controls real venues for tests. docs/testing.md lists what is public.

This imports none of `engine`, `gateway` and `protocol`, so it works in a project that has modules
of those names. Only `plugin` imports pytest, which the `ouchgate` command must run without.

PYTEST_DONT_REWRITE, so that pytest does not warn if a program has imported this before it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pytest_ouchgate.errors import ExpectationFailed, VenueError

__all__ = ["ExpectationFailed", "Harness", "Venue", "VenueError"]

pytest_plugins = ["pytest_ouchgate.plugin"]

if TYPE_CHECKING:
    from pytest_ouchgate.harness import Harness
    from pytest_ouchgate.venue import Venue
else:
    # On first use: every server and command loads this package, and needs only `control`.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{name.lower()}"), name)
