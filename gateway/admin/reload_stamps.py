"""The open orders that keep their old stamp through a change of config."""

import shlex
from collections.abc import Callable
from functools import partial

import structlog

from engine.state.order import Order
from gateway.admin.reload_losses import count_in
from gateway.config.settings import PortSettings, Settings
from gateway.server.context import ServerContext
from gateway.text import Row

log = structlog.get_logger()


async def old_stamps(
    context: ServerContext,
    before: Settings,
    after: Settings,
    is_lost: Callable[[Order], bool] = lambda order: False,
) -> list[Row]:
    """For each port whose stamp changes: how many orders keep another, and what cancels them."""

    def counts(stamps: set[object], order: Order) -> bool:
        return order.stamp.terms() not in stamps and not is_lost(order)

    rows = []
    for name, port in list(context.sequencer.venue.port_named.items()):
        old, new = before.ports.get(name), after.ports.get(name)
        if not (old and new and port.account.orders.count and _changes(before, old, after, new)):
            continue
        if orders := await count_in(port, partial(counts, after.stamp_terms_of(new))):
            cancel = ["ouchgate", "ctl", "cancel", "--port", name, "--old-stamps"]
            command = shlex.join([*cancel, "--data-dir", str(context.config.data_dir)])
            rows.append({"port": name, "orders": orders, "command": command})
    return rows


def log_old_stamps(rows: list[Row]) -> None:
    for row in rows:
        log.warning("orders_keep_old_stamp", **row)


def _changes(before: Settings, old: PortSettings, after: Settings, new: PortSettings) -> bool:
    ends_the_choice = old.order_level_aiq and not new.order_level_aiq
    return ends_the_choice or not before.stamp_terms_of(old) <= after.stamp_terms_of(new)
