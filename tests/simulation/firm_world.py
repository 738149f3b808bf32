"""Stories whose firms are kept close to their limits."""

from tests.model.days.firm_limits import tightened, with_firm_limits
from tests.simulation.day_world import DayWorld
from tests.simulation.world import World


class NearItsLimits:
    server = None

    def random_settings(self):
        venue = self.server.venue if self.server and self.server.ready else None
        return with_firm_limits(self.random, super().random_settings(), venue)

    def actions(self):
        return super().actions() | {self._change_limits: 10}

    async def _change_limits(self):
        if self.server.ready:
            self.settings = with_firm_limits(self.random, self.settings, self.server.venue)
            self.server.reload(self.settings)

    def _advance_to(self, moment):
        self.settings = tightened(self.random, self.settings, self.server.venue)
        self.server.reload(self.settings)
        super()._advance_to(moment)

    def kinds_in(self, state):
        for filled, still_open, most, recent in state["firms"].values():
            yield from ["a firm's fills and open orders"] * bool(filled and still_open and most)
            yield from ["a firm's last second"] * bool(recent)
        for order in state["orders"].values():
            waiting = order["extra"] and order["extra"].waiting
            yield from ["a waiting order's value"] * bool(waiting and waiting.valued_at)


class FirmWorld(NearItsLimits, World):
    pass


class FirmDayWorld(NearItsLimits, DayWorld):
    pass
