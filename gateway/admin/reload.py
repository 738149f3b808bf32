"""Applies an edited config file, whole or not at all."""

from typing import Any

import structlog
import trio

from gateway.config.advice import warnings_for
from gateway.config.difference import config_difference
from gateway.config.document import FileProblems
from gateway.config.load import load_config
from gateway.config.pairs import changed_pairs
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.router.router import Router
from gateway.server.listeners import Listeners, bind_ports, discard_unused
from gateway.server.role import Role
from gateway.venue.record.commands import Configure

log = structlog.get_logger()

_NEEDS_A_RESTART = ("venue.data_dir", "venue.host", "venue.http_port", "venue.http_host", "journal")


class Reloader:
    def __init__(self, listeners: Listeners, router: Router, role: Role) -> None:
        self.role = role
        self.router = router
        self.listeners = listeners
        self.context = listeners.context
        self._one_at_a_time = trio.Lock()

    async def reload(self, source: str, *, dry_run: bool = False) -> dict[str, Any]:
        async with self._one_at_a_time:
            try:
                return await self._reload(source, dry_run)
            except GatewayError as error:
                if not dry_run:
                    log.error("reload_refused", source=source, cause=str(error))
                raise

    async def _reload(self, source: str, dry_run: bool) -> dict[str, Any]:
        # In a thread: a large file takes longer than trading should wait.
        config, report = await trio.to_thread.run_sync(_compare_with_file, self.context.config)
        self.role.require_ready_to_lead()
        planned = bind_ports(config.settings, self.listeners.by_port)
        try:
            if dry_run:
                return report
            if self.role.before_reload is not None:
                await self.role.before_reload(config)
                self.role.require_ready_to_lead()
            if report["changes"]:
                command = Configure(config.settings, report["changes"], source)
                report["orders_canceled"] = await self.context.sequencer.submit(command)
                self._disconnect_those_shut_out(config)
                self.context.config = config
                if not config.settings.venue.fault_injection:
                    self.context.faults.clear()
                self.listeners.switch_to(planned)
                await self.router.configure(config)
        finally:
            discard_unused(planned)
        log.info(
            "reloaded",
            source=source,
            changes=report["changes"],
            warnings=report["warnings"],
            ports=self.listeners.tcp_ports(),
        )
        return report | {"applied": True}

    def _disconnect_those_shut_out(self, config: Config) -> None:
        renamed = config.settings.venue.comp_id != self.context.config.settings.venue.comp_id
        for name, old in self.context.config.settings.ports.items():
            new = config.settings.ports.get(name)
            for link in self.context.holders[name]:
                if new is None or new.kind != old.kind:
                    link.drop("the port has been removed")
                elif old.protocol.startswith("fix") and (renamed or new.username != old.username):
                    link.drop("a CompID has changed")
                elif not new.admits(link.host):
                    link.drop(f"{link.host} is no longer among the port's allowed addresses")


def _compare_with_file(running: Config) -> tuple[Config, dict[str, Any]]:
    config = load_config(running.path)
    changes = config_difference(running, config)
    if fixed := [change for change in changes if change.startswith(_NEEDS_A_RESTART)]:
        raise FileProblems(config.path, [f"{change}: this needs a restart" for change in fixed])
    pairs, cut_short = changed_pairs(running.settings, config.settings)
    return config, {
        "applied": False,
        "changes": changes,
        "pairs": pairs,
        "warnings": warnings_for(config) + cut_short,
        "orders_canceled": 0,
    }
