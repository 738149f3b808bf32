"""Starts and controls real venues for tests. docs/testing.md lists what is public.

This imports none of `engine`, `gateway` and `protocol`, so it works in a project that has modules
of those names. Only `plugin` imports pytest, which the `ouchgate` command must run without.

PYTEST_DONT_REWRITE, so that pytest does not warn if a program has imported this before it.
"""

from ouchgate_shared.errors import VenueError
from pytest_ouchgate.controls import ExpectationFailed
from pytest_ouchgate.harness import Harness
from pytest_ouchgate.venue import Venue

__all__ = ["ExpectationFailed", "Harness", "Venue", "VenueError"]

pytest_plugins = ["pytest_ouchgate.plugin"]
