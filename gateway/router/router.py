"""All the away venues of the running config."""

import trio

from gateway.config.settings import Config
from gateway.router.away import Away, link_settings
from gateway.router.changes import Changes, Search
from gateway.server.role import LeaseTerm
from gateway.server.sequencer import Sequencer


class Router:
    _nursery: trio.Nursery

    def __init__(self, sequencer: Sequencer, search: Search, term: LeaseTerm) -> None:
        self.aways: dict[str, Away] = {}
        self._sequencer = sequencer
        self._term = term
        self._changes = Changes(sequencer, search)
        self._venue = sequencer.venue

    async def open(self, nursery: trio.Nursery, config: Config, *, is_a_takeover: bool) -> None:
        self._nursery = nursery
        nursery.start_soon(self._changes.run)
        await self.configure(config)
        if is_a_takeover:
            for away in self.aways.values():
                away.allow_for_old_logins()

    async def configure(self, config: Config) -> None:
        for name, away in list(self.aways.items()):
            if name not in config.settings.away or away.settings != link_settings(config, name):
                away.scope.cancel()
                await away.stopped.wait()
                del self.aways[name]
        for name in config.settings.away:
            if name not in self.aways:
                self.aways[name] = Away(name, config, self._sequencer, self._term)
                self._nursery.start_soon(self.aways[name].run)
            else:
                self.aways[name].wake()

    def after_commit(self) -> None:
        venue = self._sequencer.venue
        new_legs = venue.reporter.new_legs
        for sweep, leg in new_legs:
            if leg.venue in self.aways:
                self.aways[leg.venue].orders.send(sweep, leg)
        new_legs.clear()
        if venue.away_market.pending_changes:
            self._changes.wake()
        if venue is not self._venue or venue.away_market.awaited:  # a new day knows no quotes
            self._venue = venue
            for away in self.aways.values():
                away.wake()
