"""What every protocol's translator has in common."""

from engine.aiq import Stamp
from engine.engine import Engine
from engine.events import Listener
from engine.order import Security
from engine.terms import Route
from gateway.config.settings import PortSettings
from gateway.venue.batch import Said
from gateway.venue.commands import BreakTrade, Party
from gateway.venue.risk import RiskAccount
from gateway.venue.state import State


class Port(Listener):
    """Turns a client's messages into commands, and its orders' events into messages."""

    def __init__(
        self, number: int, name: str, state: State, engine: Engine, speakers: list["Port"]
    ) -> None:
        self.number = number
        self.name = name
        self.state = state
        self.clock = state.clock
        self.engine = engine
        self.account = RiskAccount(number, state)
        self.settings = PortSettings(listen=0, username="")
        self.configured = False  # false once the port has left the config
        self.received = 0
        self.route = Route.NONE
        self._stamps: dict[bytes, Stamp] = {}
        self._outbox: list[bytes] = []
        self._speakers = speakers  # the ports with something in their outbox

    def configure(self, settings: PortSettings) -> None:
        self.settings = settings
        self.account.configure(settings)
        self.route = Route[settings.route or "NONE"]
        self._stamps = {}

    def receive(self, message: bytes) -> None:
        """Take one message that has passed its protocol's checks of type and length."""

    def watches(self) -> bool:
        """Does it hear of every port's orders?"""
        return False

    def market_opened(self) -> None:
        """For a port that watches."""

    def security_changed(self, security: Security, is_new: bool) -> None:
        """For a port that watches: a symbol was listed, delisted, halted or resumed."""

    def day_began(self) -> None:
        """The port's first moment in this day."""

    def day_ended(self) -> None:
        """Its orders have been cancelled already."""

    def broken(self, trade: BreakTrade, party: Party) -> None:
        """The operator has broken one of this port's trades."""

    def say(self, message: bytes) -> None:
        if not self._outbox:
            self._speakers.append(self)
        self._outbox.append(message)

    def drain(self) -> Said:
        outbox, self._outbox = self._outbox, []
        return Said(self.number, len(outbox), b"".join(outbox))

    def stamp_for(self, firm: bytes) -> Stamp | None:
        """None if the port may not use that MPID. A blank one means the port's own."""
        stamp = self._stamps.get(firm)
        if stamp is None:
            mpid = firm.decode("latin-1") if firm.strip(b" ") else self.settings.mpid
            if mpid in self.settings.mpids:
                stamp = self._stamps[firm] = self.state.stamp_for(self.settings, mpid)
        return stamp

    def own_stamp(self) -> Stamp:
        return self.state.stamp_for(self.settings, self.settings.mpid)
