"""What both versions of OUCH have in common."""

from typing import Any, Final

from engine.state.order import Order
from engine.state.terms import Cross, RejectReason
from gateway.venue.order_request import OrderRequest
from gateway.venue.translators.codes import CROSSES, OUCH_MARKET_PRICES
from gateway.venue.translators.mistakes import CROSSES_ON_OFFER, AsSent
from gateway.venue.translators.translator import Translator
from protocol import ouch42
from protocol.prices import format_dollars
from protocol.soup.packets import sequenced

_SYSTEM_EVENT: Final = sequenced(ouch42.SystemEvent)


class OuchTranslator(Translator):
    def day_began(self) -> None:
        if self.state.market.timetable is None or self.state.market.is_open:
            self.say(_SYSTEM_EVENT(self.clock.since_midnight, b"S"))

    def market_opened(self) -> None:
        if self.state.market.timetable is not None:
            self.day_began()

    def opening_called_off(self) -> None:
        self.day_began()

    def day_ended(self) -> None:
        self.say(_SYSTEM_EVENT(self.clock.since_midnight, b"E"))

    def read_cross(self, request: OrderRequest, code: bytes) -> None:
        """For a Cross Type other than N. A bad one takes the place of any earlier flaw."""
        if self.has_crosses() and code in CROSSES:
            request.ask_for_cross(CROSSES[code])
            read_market_price(request)
        else:
            request.flaw = RejectReason.CROSS


def read_market_price(request: OrderRequest) -> None:
    if request.cross() is not Cross.NONE and request.price in OUCH_MARKET_PRICES:
        request.ask_for_the_market_price()


def ouch_price_of(order: Order) -> int:
    return order.entered_price() if order.at_market else order.price


def ouch_as_sent(name: str, fields: dict[str, Any]) -> AsSent:
    """From a decoded request's fields, as far as both versions of OUCH have them."""
    sent = AsSent(name)
    sent.symbol, sent.firm = fields.get("symbol", ""), fields.get("firm", "")
    sent.shares, sent.price = str(fields.get("shares")), format_dollars(fields.get("price", 0))
    if fields.get("side", "B") not in ("B", "S", "T", "E"):
        sent.wanted(RejectReason.SIDE, "the side", fields["side"], "B, S, T or E")
    if fields.get("iso", "N") not in ("Y", "N"):
        sent.wanted(RejectReason.OTHER, "Intermarket Sweep Eligibility", fields["iso"], "Y or N")
    sent.wanted(RejectReason.CROSS, "Cross Type", fields.get("cross_type"), CROSSES_ON_OFFER)
    return sent
