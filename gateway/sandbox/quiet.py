"""Keeps the simulated traders out of the log, which is for the user's clients."""

import structlog
from structlog.typing import EventDict

from gateway.sandbox.folder import MARKET_PORT

_ROUTINE = {"ready", "day_began", "day_removed", "snapshot_written"}


def quieten_log() -> None:
    structlog.configure([_drop_noise, *structlog.get_config()["processors"]])


def _drop_noise(_logger: object, _level: str, entry: EventDict) -> EventDict:
    is_the_markets = entry.get("port") == MARKET_PORT and entry["event"] != "operator_action"
    if is_the_markets or entry["event"] in _ROUTINE:
        raise structlog.DropEvent
    return entry
