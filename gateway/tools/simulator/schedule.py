"""What the replies have taught us about a venue's day: its time, and whether it has crosses."""

from engine.state.terms import MINUTE, Cross
from engine.state.timetable import CutOffs, Timetable
from gateway.tools.simulator.orders import Kind, OwnOrder

# In nanoseconds since midnight, as OUCH's timestamps are.
_HOUR = 60 * MINUTE
_FULL_DAY = Timetable(4 * _HOUR, 9 * _HOUR + 30 * MINUTE, 16 * _HOUR)
_SHORT_DAY = Timetable(_FULL_DAY.opens_at, _FULL_DAY.opening.at, 13 * _HOUR)
_USUAL_ROUTING_HOURS = range(4 * _HOUR, 20 * _HOUR)


class Schedule:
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
