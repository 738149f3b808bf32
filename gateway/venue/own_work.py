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
        return 0 if self.is_behind() else self._next_work(self.state.clock.now)

    def time_of_next_step(self, until: int) -> int:
        if self.market.is_plain:
            return until
        if not self.backlog.is_empty():
            return self.state.clock.now
        return min(until, self._next_stop(until))

    def catch_up(self, until: int) -> None:
        """All that is due, each thing at its own time. A plain day's backlog is left."""
        if not self.market.is_plain:
            self.backlog.attend_to_all()
        self.pass_time(max(until, self.state.clock.now), until, clears_backlog=True)

    def pass_time(self, to: int, until: int, clears_backlog: bool = False) -> None:
        """For a clock that is on its way to `until`. A cross always finds the backlog cleared."""
        if not self.market.is_plain:
            until = self.market.catching_up_to = max(until, self.state.clock.now)
            self.holds_the_clock = max(to, self.state.clock.now) < until
            while (stop := self._next_stop(until)) <= to:
                if not clears_backlog and self.day.has_a_cross_at(stop):
                    self._move_to(stop - 1)
                    self.backlog.attend_to_all()
                self.market.progress.step()
                self._move_to(stop)
                self.day.do_what_is_due(until)
                if clears_backlog:
                    self.backlog.attend_to_all()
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

    def _next_work(self, until: int) -> int:
        soonest = min(self._if_ahead(self.state.opens_at), self.market.expiries.next_time())
        return soonest if self.market.is_plain else min(soonest, self.day.next_stop(until))

    def _next_stop(self, until: int) -> int:
        return min(self._next_work(until), self._if_ahead(self.state.closes_at))

    def _if_ahead(self, time: int) -> int:
        return time if self.state.clock.now < time else NEVER

    def _move_to(self, now: int) -> None:
        clock = self.state.clock
        clock.advance(now)
        self.state.facts.time(clock.now)
        self.directory.keep_hours(self.directory.translators)
        self.directory.engine.expire(clock.now)
