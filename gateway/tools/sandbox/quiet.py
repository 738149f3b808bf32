"""Keeps the sandbox's own doings out of the log, which is for the user's clients."""

from collections.abc import Callable
from functools import partial

import structlog
from structlog.typing import EventDict

from gateway.tools.sandbox.folder import MARKET_PORT

_ROUTINE = {"ready", "day_began", "day_removed", "snapshot_written"}


def quieten_log(is_ours: Callable[[EventDict], bool] = lambda _: False) -> None:
    structlog.configure([partial(_drop_noise, is_ours), *structlog.get_config()["processors"]])


def _drop_noise(
    is_ours: Callable[[EventDict], bool], _logger: object, _level: str, entry: EventDict
) -> EventDict:
    is_the_markets = entry.get("port") == MARKET_PORT and entry["event"] != "operator_action"
    if is_the_markets or entry["event"] in _ROUTINE or is_ours(entry):
        raise structlog.DropEvent
    return entry
