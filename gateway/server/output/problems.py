"""What clients have got wrong, in words: for `ctl problems`, the log, the trace and the metrics."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from operator import attrgetter

import structlog

from engine.state.terms import SECOND
from gateway import limits
from gateway.server.output.trace import Trace
from gateway.tasks import elapsed
from gateway.text import Row
from gateway.venue.rates import LeakyBucket

log = structlog.get_logger()

_LINE_TIME = SECOND // limits.PROBLEM_LINES_A_SECOND
_BURST_TIME = limits.PROBLEM_LINES_IN_A_BURST * _LINE_TIME


@dataclass(slots=True)
class Problem:
    port: str
    peer: str
    kind: str
    words: str
    count: int = 0
    time: int = 0
    place: int = 0  # among all ports' problems


class Problems:
    def __init__(self, clock: Callable[[], int], time_text: Callable[[int], str]) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()  # by port and kind, since any reset
        self.totals: Counter[tuple[str, str]] = Counter()  # the same, since the start
        self.simulated_port: str | None = None  # a sandbox's; its problems are listed only by name
        self._clock, self._time_text = clock, time_text
        self._latest: dict[str, deque[Problem]] = defaultdict(
            lambda: deque(maxlen=limits.PROBLEMS_A_PORT)
        )
        self._places = count()
        self._logged: dict[str, LeakyBucket] = defaultdict(lambda: LeakyBucket(_BURST_TIME))
        self._not_logged: Counter[str] = Counter()

    def add(self, port: str, peer: str, kind: str, words: str, trace: Trace | None) -> None:
        self.counts[port, kind] += 1
        self.totals[port, kind] += 1
        latest = self._latest[port]
        if not latest or (latest[-1].words, latest[-1].peer) != (words, peer):
            latest.append(Problem(port, peer, kind, words))
        problem = latest[-1]
        problem.count += 1
        problem.time, problem.place = self._clock(), next(self._places)
        self._log(problem)
        if trace is not None:
            trace.note_problem(port, words)

    def forget(self) -> None:
        self.counts.clear()
        self._latest.clear()

    def rows(self, port: str | None = None, most: int = limits.PROBLEMS_LISTED) -> list[Row]:
        """Oldest first. If there are too many, each port gets an equal share.

        A port's first row says how many of its problems are `left_out`. The first of all also
        counts those of the ports that have no row.
        """
        ports = [latest for name, latest in self._latest.items() if self._is_for(port, name)]
        share = max(1, most // max(1, len(ports)))
        chosen = [problem for latest in ports for problem in islice(reversed(latest), share)]
        chosen = sorted(chosen, key=attrgetter("place"))[-most:]
        left_out, listed = Counter[str](), {problem.port for problem in chosen}
        for (name, _kind), total in self.counts.items():
            if self._is_for(port, name):
                left_out[name if name in listed else chosen[0].port] += total
        for problem in chosen:
            left_out[problem.port] -= problem.count
        return [self.row_of(problem, left_out.pop(problem.port, 0)) for problem in chosen]

    def row_of(self, problem: Problem, left_out: int = 0) -> Row:
        return {
            "time": self._time_text(problem.time),
            "port": problem.port,
            "peer": problem.peer,
            "kind": problem.kind,
            "problem": problem.words,
            "count": problem.count,
            "left_out": left_out,
        }

    def kept(self) -> Iterator[Problem]:
        """Those that `rows` chooses from. More may be added while it is being read."""
        for name, latest in list(self._latest.items()):
            yield from list(latest) if self._is_for(None, name) else ()

    def by_port(self) -> Counter[str]:
        totals = Counter[str]()
        for (name, _kind), total in self.counts.items():
            totals[name] += total * self._is_for(None, name)
        return totals

    def _is_for(self, wanted: str | None, port: str) -> bool:
        return port != self.simulated_port if wanted is None else port == wanted

    def _log(self, problem: Problem) -> None:
        """The log merges floods too, but only after work that costs as much as ten orders."""
        port = problem.port
        if not self._logged[port].take(elapsed(), _LINE_TIME):
            self._not_logged[port] += 1
            return
        more = {"not_logged": self._not_logged.pop(port)} if port in self._not_logged else {}
        fields = {"peer": problem.peer, "kind": problem.kind, "problem": problem.words}
        log.warning("problem", port=port, **fields, **more)
