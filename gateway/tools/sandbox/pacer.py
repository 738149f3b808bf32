"""Moves a sandbox's clock, so that a trading day takes minutes.

The clock always runs at its real speed, and jumps once in each stage. So each phase and cut-off is
passed as on a real day. Each step starts from the venue's own time, whoever last moved it.
"""

from collections.abc import Awaitable, Callable

import trio

from engine.state.terms import SECOND
from gateway.audit.trades import TradeFilter, latest_trades
from gateway.errors import GatewayError
from gateway.server.context import ServerContext
from gateway.server.timekeeper import calendar_for
from gateway.tools.sandbox.agenda import Stage, require_fit_for_a_day, stages_of
from gateway.tools.sandbox.commentary import Commentary
from gateway.venue.record import commands
from gateway.venue.span import Span, next_span
from gateway.venue.tally import TRADES_KEPT

_LOOK_SECONDS = 0.25
_RETRY_SECONDS = 1.0
_CROSS_SECONDS = 1.0
_FIRST_NIGHT = SECOND // 10  # the user is waiting for a market
_LEAST_MOVE_BY_HAND = SECOND


class Pacer:
    def __init__(
        self,
        context: ServerContext,
        seconds: float,
        commentary: Commentary,
        wait_for_traders: Callable[[str], Awaitable[None]],
    ) -> None:
        self._context = context
        self._sequencer = context.sequencer
        self._timing = context.config.settings.venue.timing
        self._seconds = seconds
        self._commentary = commentary
        self._wait_for_traders = wait_for_traders
        self._span: Span | None = None
        self._stages: list[Stage] = []
        self._stage: Stage | None = None
        self._jump_at = 0.0  # by trio's clock
        self._ahead_by = self._sequencer.venue.state.clock.ahead_by  # unless moved by hand
        self._session_waited_in = ""  # each new one cancels the traders' orders

    async def run(self) -> None:
        trouble = ""
        while True:
            try:
                wait, trouble = await self._step(), ""
            except GatewayError as error:
                if trouble != str(error):
                    self._commentary.say(None, f"The clock is not being moved: {error}")
                wait, trouble = _RETRY_SECONDS, str(error)
            await trio.sleep(wait)

    async def _step(self) -> float:
        """Returns the seconds until the next."""
        now, was_moved = self._look()
        stage = await self._follow(now)
        if was_moved:
            self._commentary.say(now, "The clock was moved by hand; going on from here")
        if was_moved or stage is not self._stage:
            await self._begin(stage, now)
            return 0  # since `now` may be old by this time
        session = self._sequencer.venue.session
        if stage is not self._stages[0] and self._session_waited_in != session:
            self._session_waited_in = session
            await self._wait_for_traders(session)
            return 0
        if now >= stage.last_stretch:
            return min(_LOOK_SECONDS, (stage.ends_at - now) / SECOND)
        if (wait := self._jump_at - trio.current_time()) > 0:
            return min(_LOOK_SECONDS, wait)
        await self._move(stage.last_stretch - now)
        return 0

    async def _begin(self, stage: Stage, now: int) -> None:
        """A stage that the user has moved into, or within, gets its full time from there."""
        is_first, self._stage = self._stage is None, stage
        self._jump_at = trio.current_time() + stage.seconds / 2
        if is_first and stage is self._stages[0]:
            await self._move(stage.ends_at - _FIRST_NIGHT - now)

    def _look(self) -> tuple[int, bool]:
        """The venue's time, and whether someone else has moved it since the last look."""
        config = self._context.config
        require_fit_for_a_day(config)  # a reload may have changed it
        if config.settings.venue.timing != self._timing:
            self._timing = config.settings.venue.timing
            self._span = self._stage = None
        expected, self._ahead_by = self._ahead_by, self._sequencer.venue.state.clock.ahead_by
        if self._ahead_by < expected:  # a reset has put it back
            self._span = self._stage = None
        return self._sequencer.clock(), self._ahead_by >= expected + _LEAST_MOVE_BY_HAND

    async def _follow(self, now: int) -> Stage:
        """Tell of all that has been passed, and return the stage that `now` is in."""
        told_until = None if self._stage is None else self._stage.begins_at
        if self._span is None or now >= self._span.closes_at:
            if self._span is not None:
                self._commentary.day_ends(self._span)
            venue = self._context.config.settings.venue
            self._span = next_span(venue, calendar_for(venue, now), now)
            self._stages = stages_of(self._span, self._seconds)
            self._commentary.day_begins(self._span)
            if now < self._span.opens_at:
                self._commentary.say(None, self._stages[0].news)
        begun = [stage for stage in self._stages[1:] if stage.begins_at <= now]
        if told_until is None and begun:  # in mid-day, where a stopped sandbox left off
            self._commentary.say(now, f"Going on from here. {begun[-1].news}")
        for stage in begun:
            if told_until is not None and stage.begins_at > told_until:
                await self._tell_of(stage)
        return begun[-1] if begun else self._stages[0]

    async def _tell_of(self, stage: Stage) -> None:
        if stage.cross:
            with trio.move_on_after(_CROSS_SECONDS):  # unless a client floods us
                await self._sequencer.catch_up()
            found = latest_trades(self._sequencer.venue, TradeFilter(), TRADES_KEPT)
            self._commentary.cross_done(stage, found["trades"])
        self._commentary.say(stage.begins_at, stage.news)

    async def _move(self, nanoseconds: int) -> None:
        if nanoseconds > 0:
            await self._sequencer.submit(commands.AdvanceClock(nanoseconds))
            self._ahead_by += nanoseconds
            await self._sequencer.catch_up()
