"""The operator's actions."""

from collections.abc import Collection

from engine.order import Order
from engine.terms import SECOND, CancelReason
from gateway.suggest import suggest
from gateway.venue.directory import Directory
from gateway.venue.record import commands
from gateway.venue.record.commands import Refused
from gateway.venue.record.notes import Broken, ClockOffset, Switch

_YEAR_2100 = 4_102_444_800 * SECOND


class Operator:
    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.state = directory.state
        self.engine = directory.engine

    def vet(self, action: object, session: str) -> None:
        if isinstance(action, commands.SetSwitch):
            switch = action.switch
            if not self.state.is_on(switch.kind, switch.name):  # else it may have left the config
                self._require(switch.kind, switch.name)
        elif isinstance(action, commands.Kick):
            self._require("disable", action.port)
        elif isinstance(action, commands.CancelOrders):
            if action.port is None and action.symbol is None:
                raise Refused("name a port, a symbol or both")
            for kind, name in ("disable", action.port), ("halt", action.symbol):
                if name is not None:
                    self._require(kind, name)
        elif isinstance(action, commands.BreakTrade):
            if action.session != session:
                raise Refused(f"session {action.session} has ended")
            if (Broken, action.match) in self.state.notes:
                raise Refused(f"trade {action.match} is broken already")
        elif isinstance(action, commands.SettleLeg):
            self.directory.away_market.vet(action)
        elif isinstance(action, commands.AdvanceClock):
            if not self.state.settings.venue.clock_control:
                raise Refused("clock control is off; a test venue sets venue.clock_control = true")
            if not 0 <= action.nanoseconds < _YEAR_2100 - self.state.clock.now:
                raise Refused("the clock moves only forward, and not that far")
        elif isinstance(action, commands.EndDay) and self.state.market.sweeps:
            raise Refused("legs are out at away venues; wait for them, or settle them")

    def act(self, action: object) -> int:
        """Returns how many orders it cancelled."""
        orders: list[Order] = []
        if isinstance(action, commands.SetSwitch):
            orders = self._set(action.switch)
        elif isinstance(action, commands.CancelOrders):
            orders = self.select(action.port, action.symbol)
        elif isinstance(action, commands.BreakTrade):
            self.state.write(Broken(action.match))
            for party in action.parties:
                owner = self.directory.ports[party.port]
                for port in [owner, *self.directory.watchers]:
                    port.broken(action, party, owner.account.orders.get(party.last_token))
        elif isinstance(action, commands.SettleLeg):
            self.directory.away_market.settle(action)
        elif isinstance(action, commands.AdvanceClock):
            self.state.clock.ahead_by += action.nanoseconds
            self.state.write(ClockOffset(self.state.clock.ahead_by))
        return self.engine.cancel_all(orders, CancelReason.SUPERVISORY)

    def select(self, port_name: str | None = None, symbol: str | None = None) -> list[Order]:
        orders: list[Order] = []
        for port in self.directory.ports:
            if port_name is None or port.name == port_name:
                orders.extend(port.account.orders.values())
        return orders if symbol is None else [o for o in orders if o.security.symbol == symbol]

    def _set(self, switch: Switch) -> list[Order]:
        self.directory.set_switch(switch)
        if switch.kind == "block" and switch.on:
            return [order for order in self.select() if order.stamp.mpid == switch.name]
        return []

    def _require(self, kind: str, name: str) -> None:
        settings = self.state.settings
        if kind == "halt":
            require("symbol", name, settings.venue.symbols)
        elif kind == "away":
            require("away venue", name, settings.away)
        elif kind == "disable":
            require("port", name, settings.ports)
        else:  # resting orders may carry an MPID that the config no longer has
            mpids = [mpid for port in settings.ports.values() for mpid in port.mpids]
            require("MPID", name, sorted({*mpids, *(stamp.mpid for stamp in self.state.stamps)}))


def require(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise Refused(f"there is no {what} {name!a}; {suggest(name, known)}")
