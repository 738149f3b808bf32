"""How many re-requests get a reply. A reply is up to 70 times the size of its request, and the
sender's address can be forged, so without a limit the port could be used to flood a third party."""

from collections import OrderedDict

from gateway import limits


class Allowance:
    """Each rate may be used a second ahead. A refused request uses none, so one address cannot
    spend what the others need."""

    def __init__(self) -> None:
        self._spent_until = 0.0
        self._by_host: OrderedDict[str, float] = OrderedDict()  # longest idle first

    def refusal(self, host: str, now: float) -> str:
        """Empty if the request may be answered, which then counts."""
        one, everyone = limits.MOLD_REQUESTS_AN_ADDRESS, limits.MOLD_REQUESTS_A_PORT
        own = max(self._by_host.get(host, now), now) + 1 / one
        if own > now + 1:
            return f"this address has had more than {one} replies a second"
        shared = max(self._spent_until, now) + 1 / everyone
        if shared > now + 1:
            return f"the port has sent more than {everyone} replies a second"
        self._by_host[host], self._spent_until = own, shared
        self._by_host.move_to_end(host)
        if len(self._by_host) > limits.MOLD_REQUEST_SOURCES:
            self._by_host.popitem(last=False)
        return ""
