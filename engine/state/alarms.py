"""An index of the resting orders whose prices follow the market, so that a change of quote costs
work only for those that it may move."""

from bisect import bisect_left, insort

from engine.state.order import Order


class Trigger:
    """A quote, as one side sees it. `direction` is 1 to watch for its fall, and -1 for its rise."""

    def __init__(self, what: int, sign: int, direction: int) -> None:
        self.what = what
        self.sign = sign
        self.direction = direction


class _Alarm:
    """Orders to look at once some value is below each one's threshold."""

    def __init__(self) -> None:
        self.thresholds: list[int] = []
        self.orders: dict[int, dict[int, Order]] = {}  # by threshold and ref

    def add(self, order: Order, threshold: int) -> None:
        if threshold not in self.orders:
            self.orders[threshold] = {}
            insort(self.thresholds, threshold)
        self.orders[threshold][order.ref] = order

    def remove(self, order: Order, threshold: int) -> None:
        orders = self.orders[threshold]
        del orders[order.ref]
        if not orders:
            del self.orders[threshold]
            del self.thresholds[bisect_left(self.thresholds, threshold)]


class Followers:
    """One symbol's. Each is either due for a look, or has alarms that say when it will be."""

    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}  # by ref
        self.due: dict[int, Order] = {}
        self.alarms: dict[Trigger, _Alarm] = {}
        self.conditions: tuple[int, int, int, bool] | None = None  # the alarms assume them
        self._set_for: dict[int, list[tuple[_Alarm, int]]] = {}  # by ref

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
        if order.ref not in alarm.orders.get(threshold, ()):
            alarm.add(order, threshold)
            self._set_for.setdefault(order.ref, []).append((alarm, threshold))

    def clear_alarms(self, order: Order) -> None:
        alarms = self._set_for.pop(order.ref, None)
        if alarms is not None:
            for alarm, threshold in alarms:
                alarm.remove(order, threshold)

    def ring(self, trigger: Trigger, value: int) -> None:
        alarm = self.alarms[trigger]
        for threshold in reversed(alarm.thresholds):
            if threshold <= value:
                break
            self.due.update(alarm.orders[threshold])
