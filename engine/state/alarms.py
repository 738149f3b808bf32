"""An index of the resting orders whose prices follow the market, so that a change of quote costs
work only for those that it may move."""

from engine.state.indexes import SortedOrders
from engine.state.order import Order


class Trigger:
    """A quote, as one side sees it. `direction` is 1 to watch for its fall, and -1 for its rise."""

    def __init__(self, what: int, sign: int, direction: int) -> None:
        self.what = what
        self.sign = sign
        self.direction = direction


class _Alarm:
    """An order rings at a value below its threshold."""

    def __init__(self) -> None:
        self.orders = SortedOrders()
        self.thresholds: dict[int, int] = {}  # by ref


class Followers:
    """One symbol's. Each is either due for a look, or has alarms that say when it will be.

    A move makes nothing that the cycle collector tracks. It does not count what takes another
    object's place, so such objects would pile up, and it would search them all in one pause."""

    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}  # by ref
        self.due: dict[int, Order] = {}
        self.alarms: dict[Trigger, _Alarm] = {}
        self.conditions: tuple[int, int, int, bool] | None = None  # the alarms assume them

    def add(self, order: Order) -> None:
        self.orders[order.ref] = self.due[order.ref] = order

    def discard(self, order: Order) -> None:
        if self.orders.pop(order.ref, None) is not None:
            self.due.pop(order.ref, None)
            self.clear_alarms(order)

    def set_alarm(self, order: Order, trigger: Trigger, threshold: int) -> None:
        alarm = self.alarms.get(trigger)
        if alarm is None:
            alarm = self.alarms[trigger] = _Alarm()
        if (known := alarm.thresholds.get(order.ref)) is not None:
            alarm.orders.discard(order, known)
            threshold = max(threshold, known)
        alarm.orders.add(order, threshold)
        alarm.thresholds[order.ref] = threshold

    def clear_alarms(self, order: Order) -> None:
        for alarm in self.alarms.values():
            if (threshold := alarm.thresholds.pop(order.ref, None)) is not None:
                alarm.orders.discard(order, threshold)

    def ring(self, trigger: Trigger, value: int) -> None:
        for order in self.alarms[trigger].orders.above(value):
            self.due[order.ref] = order
