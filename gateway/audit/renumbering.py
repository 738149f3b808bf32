"""Matches a stored day's legs and orders with their counterparts in a run under other settings.

The venue numbers both as it goes, so one more slice or repricing shifts every later number.
"""

from msgspec.structs import replace

from engine.state.away import Leg, Sweep
from gateway.audit.days import DayReader
from gateway.venue.record import commands
from gateway.venue.venue import VenueCore

_LegKey = tuple[int, bytes, str, int]


class Renumbering:
    """It is made before each batch, when the two venues have run the same commands."""

    def __init__(
        self, actual: DayReader, imagined: VenueCore, stored: list[commands.Command]
    ) -> None:
        self._tokens: dict[str, str] = {}
        self._refs: dict[int | None, int] = {}
        if any(isinstance(command, commands.LegReports | commands.SettleLeg) for command in stored):
            real, others = _legs_out(actual.venue), _legs_out(imagined)
            self._tokens = {token: others.get(key, "") for key, token in real.items()}
        for cancel in [c for c in stored if isinstance(c, commands.CancelOrders)]:
            if (order := actual.orders.get(cancel.ref or 0)) is not None:
                other = imagined.ports[order.account.number].account.orders.get(order.token)
                self._refs[order.ref] = 0 if other is None else other.ref

    def renumbered(self, command: commands.Command) -> commands.Command:
        if isinstance(command, commands.LegReports):
            reports = [replace(r, token=self._tokens.get(r.token, "")) for r in command.reports]
            # Breaks are not run again, so one that was pending would keep the day from ending.
            return replace(command, reports=reports, changes=())
        if isinstance(command, commands.SettleLeg):
            return replace(command, token=self._tokens.get(command.token, ""))
        if isinstance(command, commands.CancelOrders) and command.ref in self._refs:
            return replace(command, ref=self._refs[command.ref])
        return command


def guessed_reports(actual: VenueCore, imagined: VenueCore) -> list[commands.LegReports]:
    """A leg that was never sent in fact gets no answer, so it is taken to fill at its quote."""
    if not imagined.state.market.sweeps:
        return []
    real, away = _legs_out(actual), imagined.away_market
    return [
        commands.LegReports(
            away.cursor(leg.venue), [commands.LegReport(away.token_of(leg), leg.out, leg.price)]
        )
        for sweep, leg in away.legs_out()
        if _key_of(sweep, leg) not in real
    ]


def _legs_out(venue: VenueCore) -> dict[_LegKey, str]:
    away = venue.away_market
    return {_key_of(sweep, leg): away.token_of(leg) for sweep, leg in away.legs_out()}


def _key_of(sweep: Sweep, leg: Leg) -> _LegKey:
    return sweep.order.account.number, sweep.order.token, leg.venue, leg.price
