"""What the replies have taught us about a venue and its port."""

from collections import deque
from collections.abc import Collection

from engine.state.terms import DOLLAR, MINUTE, Cross
from engine.state.timetable import CutOffs, Timetable
from gateway.tools.simulator.orders import Kind, OwnOrder

FULL_DEPTH = 6
_CENT = DOLLAR // 100
_LIKELY_CENTS = (1, 5, 10, 25, 50, 100, 200, 500, 1000)
# Any finer tick has a multiple among these.
_TICKS = [cents * _CENT for cents in dict.fromkeys([*_LIKELY_CENTS, *range(2, 100)])]
_PRICES_REMEMBERED = 48
_FIRST_WAIT_TURNS = 30
_WAIT_GROWTH = 4
# In nanoseconds since midnight, as OUCH's timestamps are.
_HOUR = 60 * MINUTE
_FULL_DAY = Timetable(4 * _HOUR, 9 * _HOUR + 30 * MINUTE, 16 * _HOUR)
_SHORT_DAY = Timetable(_FULL_DAY.opens_at, _FULL_DAY.opening.at, 13 * _HOUR)
_USUAL_ROUTING_HOURS = range(4 * _HOUR, 20 * _HOUR)


class Schedule:
    """The venue's day: its time, and whether it has crosses."""

    def __init__(self, exists: bool | None) -> None:
        self.exists = exists  # None until an order for a cross has been answered
        self.start_afresh(has_opened=True)

    def start_afresh(self, *, has_opened: bool) -> None:
        self.now = 0  # the last reply's timestamp
        self._has_opened = has_opened
        self._timetable = _FULL_DAY
        self._is_confirmed = False
        self._is_asking = False

    @property
    def awaits_the_day(self) -> bool:
        """A venue with a schedule says when it opens, so there is no need to try orders."""
        return bool(self.exists) and not self._has_opened

    @property
    def is_before_a_cross(self) -> bool:
        return any(self.now >= cut_offs.changes for cut_offs in self.crosses_ahead())

    @property
    def is_mid_session(self) -> bool:
        """In market hours, and clear of the closing cross. Without a schedule, at any time."""
        if not self.exists:
            return self.exists is False
        return self._timetable.opening.at <= self.now < self._timetable.closing.changes

    @property
    def is_in_routing_hours(self) -> bool:
        return self.now in _USUAL_ROUTING_HOURS and self.is_mid_session

    def crosses_ahead(self) -> list[CutOffs]:
        both = self._timetable.opening, self._timetable.closing
        return [] if self.exists is False else [each for each in both if self.now < each.at]

    def is_in_time(self, cross: Cross, kind: Kind, timetable: Timetable | None = None) -> bool:
        """We send no late limit orders, since the venue would choose their prices."""
        cut_offs = (timetable or self._timetable).cut_offs(cross)
        return self.now < (cut_offs.at if kind is Kind.IMBALANCE_ONLY else cut_offs.plain_orders)

    def take_leave_to_enter(self) -> bool:
        """Until one order for a cross is accepted, they go one at a time."""
        has_leave, self._is_asking = self._is_confirmed or not self._is_asking, True
        return has_leave

    def note_opening(self) -> None:
        self._has_opened = True
        if self.exists is False and self.now == _FULL_DAY.opens_at:  # to the nanosecond
            self.exists = None  # so we asked after a short day's close, or a reload has added it

    def note_answer(self, *, is_accepted: bool) -> None:
        self._is_asking = False
        if is_accepted:
            self.exists = self._is_confirmed = True

    def note_too_late(self, order: OwnOrder) -> None:
        """What a jump of the clock does not explain, a short day may."""
        if self.exists and not self.is_in_time(order.cross, order.kind):
            return
        if self.exists and not self.is_in_time(order.cross, order.kind, _SHORT_DAY):
            self._timetable = _SHORT_DAY
        else:
            self.exists = False

    def note_locked_or_filled(self, order: OwnOrder) -> None:
        if order.cross is Cross.CLOSING and self.now < _FULL_DAY.closing.changes:
            self._timetable = _SHORT_DAY


class Rules:
    def __init__(self, schedule: Schedule, extra_kinds: Collection[Kind]) -> None:
        self.extra_kinds = extra_kinds
        self.schedule = schedule
        self.tick = _CENT
        self.depth = FULL_DEPTH  # quotes on each side of each book
        self.post_only = True
        self.has_quoted = False
        self.prevents_self_trades = False
        self._prices: deque[tuple[int, bool]] = deque(maxlen=_PRICES_REMEMBERED)

    def note_price(self, price: int, *, valid: bool) -> None:
        """After a reject, take the tick that best explains the latest answers.

        So one price that is refused for another cause changes nothing, and a new tick is learnt.
        """
        if price < DOLLAR:  # no tick applies
            return
        self._prices.append((price, valid))
        if not valid:
            self.tick = min(_TICKS, key=self._answers_against)

    def acquit_price(self, price: int) -> None:
        """It was refused, but not for its tick."""
        if (price, False) in self._prices:
            self._prices.remove((price, False))
            self.tick = min(_TICKS, key=self._answers_against)

    def _answers_against(self, tick: int) -> int:
        return sum((price % tick == 0) != valid for price, valid in self._prices)


class Repertoire:
    """Which of the rarer kinds of order the traders may send.

    A kind that fails waits longer each time, since the cause may be brief or may be for good.
    """

    def __init__(self, kinds: Collection[Kind]) -> None:
        self._allowed_from = dict.fromkeys(kinds, 0)  # a turn
        self._waits: dict[Kind, int] = {}

    def allows(self, kind: Kind, turn: int) -> bool:
        return kind in self._allowed_from and turn >= self._allowed_from[kind]

    def note_failure(self, kind: Kind, turn: int) -> None:
        if self.allows(kind, turn):  # several of one turn count once
            wait = self._waits.get(kind, _FIRST_WAIT_TURNS)
            self._allowed_from[kind], self._waits[kind] = turn + wait, wait * _WAIT_GROWTH

    def note_success(self, kind: Kind) -> None:
        self._waits.pop(kind, None)
