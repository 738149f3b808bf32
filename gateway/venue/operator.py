"""The operator's actions."""

from collections.abc import Collection

from msgspec.structs import replace

from engine.state.order import Order, Security
from engine.state.terms import SECOND, CancelReason, Trading
from gateway import limits
from gateway.text import suggest
from gateway.venue.directory import Directory
from gateway.venue.record import commands
from gateway.venue.record.commands import BreakTrade, DropAwayChange, Refused
from gateway.venue.record.notes import (
    AwayChange,
    Broken,
    ClockOffset,
    Corrected,
    Switch,
)
from gateway.venue.state import State
from gateway.venue.translators.fix.sequence import FixSequence

_DAY = 24 * 3600 * SECOND
# The start of 2101. Nasdaq's calendar in `holidays` ends there, and in 2116 the time is `NEVER`.
END_OF_THE_CALENDAR = 4_133_980_800 * SECOND
_LATEST_MOVE = END_OF_THE_CALENDAR - 365 * _DAY  # a clock that was moved must have time to run on
_FEW_ORDERS = 100  # a port with no more is searched, and not the symbol's book
NO_SUCH_ORDER = "no open order fits that; `ouchgate ctl orders` lists them"


class Operator:
    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.state = directory.state
        self.engine = directory.engine

    def check_switch(self, action: commands.SetSwitch) -> None:
        switch = action.switch
        # One that is on can always be turned off, even if its name has left the config.
        if not self.state.is_on(switch.kind, switch.name):
            self._require(switch.kind, switch.name)

    def set_switch(self, action: commands.SetSwitch) -> int:
        switch = action.switch
        was_on = self.state.is_on(switch.kind, switch.name)
        if switch.kind == "halt" and not switch.on and switch.name in self.state.securities:
            security = self.state.securities[switch.name]
            self.engine.attend_to(security)
            self.engine.reviewer.skip_quoting(security)  # while the feed still has it halted
            self.directory.set_switch(switch)
            self.engine.reviewer.resume(security, was_halted=was_on)
            self.engine.attend_to(security)
            return 0
        self.directory.set_switch(switch)
        if switch.kind != "block" or not switch.on:
            return 0
        orders = self.directory.orders_of([switch.name])
        return self.engine.cancel_all(orders, CancelReason.SUPERVISORY)

    def check_reopen(self, action: commands.Reopen) -> None:
        self._require("halt", action.symbol)
        if not self.state.securities[action.symbol].halted:
            raise Refused(f"{action.symbol} is not halted; `ctl halt` comes first")

    def reopen(self, action: commands.Reopen) -> None:
        """While it is still halted, so that the feed goes straight to quoting."""
        security = self.state.securities[action.symbol]
        self.engine.attend_to(security)
        self.directory.stop_being_plain()
        self.engine.reviewer.begin_quoting(security)
        self.directory.set_switch(Switch("halt", action.symbol, False))

    def check_port(self, action: commands.Kick | commands.CancelOldStamps) -> None:
        self._require("disable", action.port)

    def sequence_of(self, port: str) -> FixSequence:
        self._require("disable", port)
        translator = self.directory.translators[self.directory.port_named[port].number]
        if not isinstance(translator, FixSequence):
            raise Refused(f"{port} is not a FIX port; its client chooses a number at each login")
        return translator

    def check_sequence(self, action: commands.SetSequence) -> None:
        self.sequence_of(action.port)

    def set_sequence(self, action: commands.SetSequence) -> None:
        translator = self.sequence_of(action.port)
        translator.next_in = action.next_in
        translator.mark_active()  # so that its memory is stored

    def check_cancel(self, action: commands.CancelOrders) -> None:
        is_of_one = action.token is not None or action.ref is not None
        if action.port is None and action.symbol is None and not is_of_one:
            raise Refused("name a port, a symbol, or one order by its token or its ref")
        for kind, name in ("disable", action.port), ("halt", action.symbol):
            if name is not None:
                self._require(kind, name)
        if is_of_one and len(orders := self._named_by(action)) != 1:
            ports = ", ".join(self.directory.ports[order.account.number].name for order in orders)
            raise Refused(
                f"several ports have an order with that token ({ports}); name one"
                if orders
                else NO_SUCH_ORDER
            )

    def cancel(self, action: commands.CancelOrders) -> int:
        return self.engine.cancel_all(self._named_by(action), CancelReason.SUPERVISORY)

    def cancel_old_stamps(self, action: commands.CancelOldStamps) -> int:
        settings = self.state.settings
        given = settings.stamp_terms_of(settings.ports[action.port])
        had = self.directory.port_named[action.port].account.orders.stamps
        old = {stamp for stamp in had if stamp.terms() not in given}
        its_own = self.engine.one_by_one(self.select(action.port) if old else [])
        orders = [order for order in its_own if order.stamp in old]
        return self.engine.cancel_all(orders, CancelReason.SUPERVISORY)

    def _named_by(self, action: commands.CancelOrders) -> list[Order]:
        if action.token is None:
            orders = self.select(action.port, action.symbol)
        else:
            ports = [port for port in self.directory.ports if action.port in (None, port.name)]
            found = [port.order_named(action.token) for port in ports]
            orders = [o for o in found if o and action.symbol in (None, o.security.symbol)]
        if action.ref is None:
            return orders
        return [order for order in self.engine.one_by_one(orders) if order.ref == action.ref]

    def check_clock(self, action: commands.AdvanceClock) -> None:
        if not self.state.settings.venue.clock_control:
            raise Refused("clock control is off; a test venue sets venue.clock_control = true")
        if not 0 <= action.nanoseconds < _LATEST_MOVE - self.state.clock.now:
            raise Refused("the clock moves only forward, and not that far")
        left_of_the_day = self.state.closes_at - self.state.clock.now
        if min(action.nanoseconds, left_of_the_day) > limits.JUMP_IN_A_PAUSE_DAYS * _DAY:
            self._require_no_halt_cross_ahead()

    def advance_clock(self, action: commands.AdvanceClock) -> None:
        self.state.clock.ahead_by += action.nanoseconds
        self.state.write(ClockOffset(self.state.clock.ahead_by))

    def select(self, port_name: str | None = None, symbol: str | None = None) -> list[Order]:
        market, walk = self.state.market, self.engine.one_by_one
        accounts = [p.account for p in self.directory.ports if port_name in (None, p.name)]
        if symbol is not None and sum([each.orders.count for each in accounts]) > _FEW_ORDERS:
            in_it = market.orders_in(self.state.securities[symbol])
            return in_it if port_name is None else [o for o in walk(in_it) if o.account in accounts]
        orders: list[Order] = []
        for account in accounts:
            orders.extend(walk(market.orders_of(account)))
        return orders if symbol is None else [o for o in orders if o.security.symbol == symbol]

    def _require_no_halt_cross_ahead(self) -> None:
        """It may be put off every five minutes for ever, and the venue would play each time."""
        less = f"move the clock by {limits.JUMP_IN_A_PAUSE_DAYS} days at most"
        if self.state.market.has_bands:
            raise Refused(f"a symbol may pause on the way; {less}")
        for symbol, security in self.state.securities.items():
            if security.trades() and security.state.trading is not Trading.CONTINUOUS:
                raise Refused(f"{symbol} waits for a halt cross; resume it first, or {less}")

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


def fall_back(security: Security, action: BreakTrade) -> None:
    """A broken trade is no longer the last one, nor the close."""
    if security.last_trade[0] == action.match:
        match, security.last_price, at = action.trade_before or (0, 0, 0)
        security.last_trade = match, at
    if security.closing_trade[0] == action.match:
        security.closing_trade = action.closing_trade_before


def changes_in_fills(state: State, action: BreakTrade) -> list[tuple[str, int]]:
    """By MPID, for a break or a correction that is yet to be noted."""
    old_shares, old_price = state.as_corrected(action.match, action.shares, action.price)
    shares, price = action.corrected_to() or (0, 0)
    change = shares * price - old_shares * old_price
    return [(state.stamps[party.stamp].mpid, change) for party in action.parties]


def require(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise Refused(f"there is no {what} {name!a}; {suggest(name, known)}")


class Breaks:
    """Trades that are broken or corrected afterwards, by the operator or by an away venue."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._state = directory.state
        self._away = directory.away_market

    def check(self, trade: BreakTrade) -> None:
        if trade.session != self._state.session:
            raise Refused(f"session {trade.session} has ended")
        if (Broken, trade.match) in self._state.notes:
            raise Refused(f"trade {trade.match} is broken already")
        earlier = (trade.trade_before or (0, 0, 0))[0], trade.closing_trade_before[0]
        if any((Broken, match) in self._state.notes for match in earlier):
            raise Refused(f"another trade in {trade.symbol} has just been broken; ask again")
        if trade.away is not None:
            self._require_pending(trade.away)

    def carry_out(self, trade: BreakTrade) -> None:
        self._state.change_fills(changes_in_fills(self._state, trade))
        shares, price = self._state.as_corrected(trade.match, trade.shares, trade.price)
        trade = replace(trade, shares=shares, price=price)
        if trade.away is not None:
            self._away.write_change(replace(trade.away, is_pending=False))
        corrected_to = trade.corrected_to()
        if corrected_to is None:
            self._state.write(Broken(trade.match))
            fall_back(self._state.securities[trade.symbol], trade)
        else:
            self._state.write(Corrected(trade.match, corrected_to[0], corrected_to[1]))
        for party in trade.parties:
            owner = self._directory.translators[party.port_number]
            order = owner.orders.get(party.last_token)
            if order is None and not party.all_filled:  # it may just have been replaced
                order = next((o for o in owner.orders.values() if o.chain == party.chain), None)
            for translator in [owner, *self._directory.watchers]:
                translator.broken(trade, party, order)

    def check_drop(self, command: DropAwayChange) -> None:
        self._require_pending(command.change)

    def drop(self, command: DropAwayChange) -> None:
        change = command.change
        self._away.write_change(replace(change, is_pending=False))
        what = "broke" if change.corrected_to is None else "corrected"
        words = f"{change.venue} {what} its match {change.match} of leg {change.token!a}"
        problem = f"{words}, and no client was told: {command.why}"
        self._state.new_problems.append((f"away.{change.venue}", "ignored", problem))

    def _require_pending(self, change: AwayChange) -> None:
        if change.key not in self._away.pending_changes:
            raise Refused("that has been passed on already")
