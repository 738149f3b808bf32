"""A config that has passed every check.

`Settings` is stored in journals: it holds no secret, and a new field needs a default.
"""

from dataclasses import dataclass, field
from pathlib import Path

from msgspec import Struct

from engine.aiq import Method
from engine.terms import DOLLAR
from gateway import limits

METHODS = {method.name.lower(): method for method in Method}
ALWAYS = "always"


class VenueSettings(Struct, frozen=True, kw_only=True):
    name: str = "OUCHGATE"
    symbols: tuple[str, ...]
    data_dir: str = "data"
    host: str = "127.0.0.1"
    timezone: str = "America/New_York"
    hours: str = ALWAYS
    tick: int = DOLLAR // 100
    aiq_methods: tuple[str, ...] = tuple(name for name in METHODS if name != "off")


class JournalSettings(Struct, frozen=True, kw_only=True):
    sync: str = "always"


class FirmSettings(Struct, frozen=True, kw_only=True):
    aiq: str = "off"


class PortSettings(Struct, frozen=True, kw_only=True):
    listen: int
    protocol: str = "ouch42"
    username: str
    mpid: str = ""
    group_id: str = ""
    aiq: str | None = None
    cancel_on_disconnect: bool = False
    aiq_strategy_byte: bool = False
    max_open_orders: int = limits.OPEN_ORDERS


class Settings(Struct, frozen=True, kw_only=True):
    venue: VenueSettings
    journal: JournalSettings = JournalSettings()
    firms: dict[str, FirmSettings] = {}
    ports: dict[str, PortSettings] = {}

    def firm(self, mpid: str) -> FirmSettings:
        return self.firms.get(mpid) or FirmSettings()

    def method_of(self, port: PortSettings, mpid: str) -> str:
        return port.aiq or self.firm(mpid).aiq


@dataclass(frozen=True)
class Config:
    path: Path
    settings: Settings
    passwords: dict[str, str] = field(repr=False)  # by table, such as "ports.port1"

    @property
    def data_dir(self) -> Path:
        return self.path.parent / Path(self.settings.venue.data_dir).expanduser()

    def password_of(self, port: str) -> str:
        return self.passwords.get(f"ports.{port}", "")
