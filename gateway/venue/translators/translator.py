"""What every protocol's translator has in common."""

from engine.aiq import Stamp
from engine.engine import Engine
from engine.events import EventHandler
from engine.order import Order, Security
from engine.terms import Route
from gateway.config.settings import PortSettings
from gateway.venue.record.batch import Said
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.record.notes import Note
from gateway.venue.risk import RiskAccount
from gateway.venue.state import State


class Port(EventHandler):
    """Turns a client's messages into commands, and its orders' events into messages."""

    def __init__(
        self, number: int, name: str, state: State, engine: Engine, active_ports: list["Port"]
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
        self._active = False
        self._active_ports = active_ports  # those that have spoken or listened in this batch
        self.begin()

    def begin(self) -> None:
        """Set up the translator's own state."""

    def memory(self) -> Note | None:
        """The translator's state that must survive a restart."""
        return None

    def recall(self, memory: Note) -> None:
        pass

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

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        """The operator has broken a trade. `order` is its chain's open order, if it has one."""

    def say(self, message: bytes) -> None:
        self.mark_active()
        self._outbox.append(message)

    def mark_active(self) -> None:
        if not self._active:
            self._active = True
            self._active_ports.append(self)

    def drain(self) -> Said:
        memory = self.memory()
        if memory is not None:
            self.state.write(memory)
        outbox, self._outbox, self._active = self._outbox, [], False
        return Said(self.number, len(outbox), b"".join(outbox))

    def stamp_for(self, firm: bytes) -> Stamp | None:
        """None if the port may not use that MPID. A blank one means the port's own."""
        stamp = self._stamps.get(firm)
        if stamp is None:
            mpid = firm.decode("latin-1") if firm.strip(b" ") else self.settings.mpid
            if mpid in self.settings.mpids:
                stamp = self.state.stamp_for(self.settings, mpid)
                if len(firm) <= len(mpid):  # FIX could send any number of kinds of blank
                    self._stamps[firm] = stamp
        return stamp

    def own_stamp(self) -> Stamp:
        return self.state.stamp_for(self.settings, self.settings.mpid)
