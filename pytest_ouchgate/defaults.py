"""What a test's few lines of settings leave out."""

from collections.abc import Callable, Mapping
from typing import Any


def fill_in(config: dict[str, Any], free_port: Callable[[], int]) -> dict[str, Any]:
    """Complete `config` in place, and return it as it should be written."""
    venue = config.setdefault("venue", {})
    if "symbols_file" not in venue:
        venue.setdefault("symbols", ["AAPL", "MSFT"])
    venue.setdefault("fault_injection", True)
    venue.setdefault("clock_control", True)
    # Or else the test would pass only at some hours of the day.
    config.setdefault("routing", {}).setdefault("hours", "always")
    for number, port in enumerate(config["ports"].values(), 1):
        port["listen"] = port.get("listen") or free_port()
        port.setdefault("username", f"U{number}")
        if not port.keys() & {"password_env", "password_file"}:
            port.setdefault("password", "test")
    return _without_none(config)


def _without_none(table: Mapping[str, Any]) -> dict[str, Any]:
    """None stands for a key left out, such as the password of a FIX port."""
    return {
        key: _without_none(value) if isinstance(value, Mapping) else value
        for key, value in table.items()
        if value is not None
    }
