"""What both versions of OUCH have in common."""

from typing import Final

from gateway.venue.translators.translator import Translator
from protocol import ouch42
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
