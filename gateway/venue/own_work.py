"""What the venue does unasked. Time passes here alone, so this is where that work is bounded."""

from bisect import bisect_left
from collections.abc import Callable

from engine.state.terms import NEVER
from gateway.venue.directory import Directory
from gateway.venue.record.notes import CapsOwed


class OwnWork:
    """Passing time does only what cannot wait: expiries, and the opening and closing crosses. All
    else that comes due goes into the engine's backlog, to be done a symbol at a time."""

    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.state = directory.state
        self.market = directory.state.market
        self.day = directory.day
        self.backlog = directory.engine.backlog
        self.in_steps = False  # if not, every command does all that is due
        self.holds_the_clock = False  # so that what is due is done at its own time
        self._next_symbol = 0  # for the next turn to start at, or the last would always wait
        self._has_stored_caps = False

    def restart(self, in_steps: bool) -> None:
        """Forget what is not stored, so that `audit verify` goes on as recovery did."""
        self.in_steps, self.holds_the_clock = in_steps, not self.market.is_plain
        self.market.just_opened.clear()
        self.backlog.imbalances.clear()
        self.backlog.reviewer.forget_timers()

    def is_behind(self) -> bool:
        return self.holds_the_clock or not self.backlog.is_empty()

    def next_time(self) -> int:
        """When there is next something to do, apart from ending the day."""
        state, now = self.state, self.state.clock.now
        if self.is_behind():
            return 0
        bell = state.opens_at if now < state.opens_at else NEVER
        if not self.market.is_plain:
            bell = min(bell, self.day.next_stop(now))
        return min(bell, self.market.expiries.next_time())

    def time_of_next_step(self, until: int) -> int:
        if self.market.is_plain:
            return until
        if not self.backlog.is_empty():
            return self.state.clock.now
        return min(until, self._next_stop(until))

    def catch_up(self, until: int) -> None:
        """All that is due, each thing at its own time. A plain day's backlog is left."""
        if not self.market.is_plain:
            self.holds_the_clock = False
            self.backlog.attend_to_all()
            until = self.market.catching_up_to = max(until, self.state.clock.now)
            while (stop := self._next_stop(until)) <= until:
                self._stop_at(stop, until)
                self.backlog.attend_to_all()
        self._move_to(until)

    def pass_time(self, to: int, until: int) -> None:
        """For a clock that is on its way to `until`."""
        if not self.market.is_plain:
            until = self.market.catching_up_to = max(until, self.state.clock.now)
            self.holds_the_clock = max(to, self.state.clock.now) < until
            while (stop := self._next_stop(until)) <= to:
                if self.day.has_a_cross_at(stop):
                    self._move_to(stop - 1)
                    self.backlog.attend_to_all()
                self._stop_at(stop, until)
        self._move_to(to)

    def attend_until(self, is_over: Callable[[], bool]) -> list[int]:
        """Returns the symbols that there was time for: at least one, if there are any."""
        symbols = self.backlog.symbols()
        first = bisect_left(symbols, self._next_symbol)
        symbols, self._next_symbol = symbols[first:] + symbols[:first], 0
        for place, number in enumerate(symbols):
            if place and is_over():
                self._next_symbol = number
                return symbols[:place]
            self.backlog.attend_to(self.market.books[number].security)
        return symbols

    def store_what_is_owed(self) -> None:
        """A restart reviews every symbol, and the next imbalance is never far off. But caps are
        taken only once."""
        if self.backlog.caps or self._has_stored_caps:
            self.state.write(CapsOwed(sorted(self.backlog.caps)))
            self._has_stored_caps = bool(self.backlog.caps)

    def recall(self, note: CapsOwed) -> None:
        self.backlog.caps, self._has_stored_caps = set(note.symbols), bool(note.symbols)

    def _next_stop(self, until: int) -> int:
        state, now = self.state, self.state.clock.now
        stop = min(self.day.next_stop(until), self.market.expiries.next_time())
        bell = state.opens_at if now < state.opens_at else state.closes_at
        return min(stop, bell) if now < bell else stop

    def _stop_at(self, stop: int, until: int) -> None:
        self.market.progress.step()
        self._move_to(stop)
        self.day.do_what_is_due(until)

    def _move_to(self, now: int) -> None:
        clock = self.state.clock
        clock.advance(now)
        self.state.facts.time(clock.now)
        self.directory.keep_hours(self.directory.translators)
        self.directory.engine.expire(clock.now)
