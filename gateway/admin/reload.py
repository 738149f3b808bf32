"""Applies an edited config file, whole or not at all."""

import shlex
from collections.abc import Callable
from functools import partial

import structlog
import trio
from msgspec.structs import asdict

from engine.state.order import Order
from gateway.admin.reload_losses import (
    count_in,
    orders_lost,
    ports_lost,
    require_whole_symbols_file,
    shut_out,
    symbols_in_use,
    why_shut_out,
)
from gateway.config.advice import warnings_for
from gateway.config.difference import config_difference, require_same_spellings
from gateway.config.document import FileProblems
from gateway.config.keys import NEEDING_A_RESTART
from gateway.config.load import load_config
from gateway.config.pairs import changed_pairs
from gateway.config.settings import Config, PortSettings, Settings
from gateway.errors import GatewayError
from gateway.router.router import Router
from gateway.server.context import ServerContext
from gateway.server.listeners import ListenerByPort, Listeners, bind_ports, discard_unused
from gateway.server.mold.sockets import look_up_in_a_thread
from gateway.server.role import Role
from gateway.text import Row
from gateway.venue.record.commands import Configure
from gateway.venue.record.notes import Signed

log = structlog.get_logger()


class Reloader:
    def __init__(self, listeners: Listeners, router: Router, role: Role) -> None:
        self.role = role
        self.router = router
        self.listeners = listeners
        self.context = listeners.context
        self.warned: set[str] = set()  # the warnings in force, which are not given again
        self.one_at_a_time = trio.Lock()

    async def reload(self, source: str, signed: Signed, *, dry_run: bool = False) -> Row:
        async with self.one_at_a_time:
            try:
                return await self._reload(source, signed, dry_run)
            except GatewayError as error:
                if not dry_run:
                    log.error("reload_refused", source=source, cause=str(error))
                raise

    async def file_differences(self) -> list[str]:
        """What a reload would change, or why the file cannot be read."""
        if not self.role.leading:
            return self.role.file_differences()
        running = self.context.config
        try:
            return list((await trio.to_thread.run_sync(_read_file, running))[1])
        except GatewayError as error:
            return str(error).splitlines()

    async def add_a_seed_port(self) -> None:
        """To a test venue that has none. The file is not read, since it may have been edited."""
        async with self.one_at_a_time:
            running = self.context.config
            if (config := running.with_a_seed_port()) is not running:
                self.role.require_ready_to_lead()
                command = Configure(config.settings, config_difference(running, config), "a seed")
                await self._apply(config, command, Signed(), self.listeners.by_port)

    async def _reload(self, source: str, signed: Signed, dry_run: bool) -> Row:
        # In a thread: a large file takes longer than trading should wait.
        config, report, warnings = await trio.to_thread.run_sync(
            _compare_with_file, self.context.config, self.warned
        )
        self.role.require_ready_to_lead()
        molds = self.listeners.molds.sockets.values()
        destinations = await look_up_in_a_thread(config.settings, molds)
        self.role.require_ready_to_lead()
        if config.respelled:
            require_same_spellings(config, symbols_in_use(self.context.sequencer.venue))
        command = Configure(config.settings, report["changes"], source)
        lost = ports_lost(self.context.sequencer.venue, command)
        report["warnings"] += [
            f"ports.{name} becomes a new port, and keeps none of the old one's orders or messages"
            for name in sorted(lost & config.settings.ports.keys())
        ]
        why = partial(why_shut_out, self.context.config, config, lost)
        losses = await orders_lost(self.context, config.settings, lost, why)
        self.role.require_ready_to_lead()
        settings = self.context.config.settings, config.settings
        count_old_stamps = partial(old_stamps, self.context, *settings, losses.includes)
        planned = bind_ports(config.settings, self.listeners.by_port, destinations)
        try:
            if dry_run:
                self.context.sequencer.venue.directory.check(command)
                canceled = losses.at_once + losses.afterwards
                return report | {
                    "orders_canceled": canceled,
                    "old_stamps": await count_old_stamps(),
                }
            if self.role.before_reload is not None:
                await self.role.before_reload(config)
                self.role.require_ready_to_lead()
            if report["changes"]:
                at_once = await self._apply(config, command, signed, planned)
                report["orders_canceled"] = at_once + losses.afterwards
                # Only now, since orders got the old stamp up to the last moment.
                report["old_stamps"] = await count_old_stamps()
        finally:
            discard_unused(planned)
        self.warned = set(warnings)
        log_old_stamps(report["old_stamps"])
        log.info(
            "reloaded",
            source=source,
            **asdict(signed),
            changes=report["changes"],
            warnings=report["warnings"],
            **self.listeners.port_numbers(),
        )
        return report | {"applied": True}

    async def _apply(
        self, config: Config, command: Configure, signed: Signed, planned: ListenerByPort
    ) -> int:
        """Returns how many orders it cancels."""
        bookmark = self.listeners.bookmark(planned)
        lost = ports_lost(self.context.sequencer.venue, command)  # the day may have changed
        why = partial(why_shut_out, self.context.config, config, lost)
        with self.context.pending_logins.shutting_out(why):
            canceled: int = await self.context.sequencer.submit_signed(command, signed)
        for _, client, cause in shut_out(self.context, why):
            client.drop(cause)
        lasting = config.settings.ports.keys() - lost
        self.context.faults.clear(but_for=lasting if config.settings.venue.fault_injection else ())
        self.context.config = config
        self.listeners.switch_to(planned, bookmark)
        await self.router.configure(config)
        return canceled


def _read_file(running: Config) -> tuple[Config, tuple[str, ...]]:
    config = load_config(running.path).keeping_seeds_of(running.settings)
    return config, config_difference(running, config)


def _compare_with_file(running: Config, warned: set[str]) -> tuple[Config, Row, list[str]]:
    """The file's config, the report on it, and all its warnings, old and new."""
    config, changes = _read_file(running)
    if fixed := [change for change in changes if change.startswith(NEEDING_A_RESTART)]:
        raise FileProblems(config.path, [f"{change}: this needs a restart" for change in fixed])
    if not running.symbols_seem_cut_short:
        require_whole_symbols_file(config, running.settings.venue.symbols)
    pairs, notices = changed_pairs(running.settings, config.settings)
    warnings = warnings_for(config)
    report = {
        "applied": False,
        "changes": changes,
        "pairs": pairs,
        "warnings": [warning for warning in warnings if warning not in warned] + notices,
        "orders_canceled": 0,
        "old_stamps": [],
    }
    return config, report, warnings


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
        if not (
            old and new and port.account.orders.count and _changes_stamp(before, old, after, new)
        ):
            continue
        if orders := await count_in(port, partial(counts, after.stamp_terms_of(new))):
            cancel = ["ouchgate", "ctl", "cancel", "--port", name, "--old-stamps"]
            command = shlex.join([*cancel, "--data-dir", str(context.config.data_dir)])
            rows.append({"port": name, "orders": orders, "command": command})
    return rows


def log_old_stamps(rows: list[Row]) -> None:
    for row in rows:
        log.warning("orders_keep_old_stamp", **row)


def _changes_stamp(before: Settings, old: PortSettings, after: Settings, new: PortSettings) -> bool:
    ends_the_choice = old.order_level_aiq and not new.order_level_aiq
    return ends_the_choice or not before.stamp_terms_of(old) <= after.stamp_terms_of(new)
