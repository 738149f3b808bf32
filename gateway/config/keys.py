"""The tables of a config. A key is declared with its field in settings.py, or here if its value is
never stored."""

from typing import Annotated

from msgspec import Struct
from msgspec.structs import fields

from gateway.config import settings, values
from gateway.config.settings import CONTROL, PAGE, TRADING, Key
from protocol.table import Protocol

Password = Annotated[str, Key(values.credential)]


class Keys(dict[str, Key]):
    """Those that one table may hold, by name. A password brings its `_env` and `_file` keys."""

    def __init__(self, stored: type[Struct], *unstored: type) -> None:
        self.declared_in = stored, *unstored
        self.fields = {field.name: field for field in fields(stored)}
        self.required = [name for name, field in self.fields.items() if field.required]
        for declared in self.declared_in:
            for name, hint in declared.__annotations__.items():
                if hasattr(hint, "__metadata__"):
                    self[name] = hint.__metadata__[0]
                if name in self and name.endswith("password"):
                    self[f"{name}_env"] = Key(values.variable)
                    self[f"{name}_file"] = Key(values.path)


class _Venue:
    #: A file of symbols, listed after `symbols`: Nasdaq's directory, a CSV, or one a line.
    symbols_file: Annotated[str, Key(values.path)]
    #: For the status page and metrics, of up to 64 characters. Off loopback, the page is served
    #: only with one.
    http_password: Password
    #: Turns on `POST /control/VERB`, for tests. Whoever has it can wipe the day.
    http_control_password: Password


class _Journal:
    #: For NATS. With no `username`, it is sent as a token.
    password: Password


class _Port:
    #: Up to 10 characters. On FIX, optional and up to 64. Default: required.
    password: Password


class _AwayLogin:
    #: Up to 10 characters. Default: required.
    password: Password


def password_key(owner: str) -> tuple[str, str]:
    """The table and the key of one of `Config.passwords`."""
    venues = {PAGE: "http_password", CONTROL: "http_control_password"}
    return ("venue", venues[owner]) if owner in venues else (owner, "password")


TOP = dict.fromkeys(settings.Settings.__struct_fields__, values.anything)
VENUE = Keys(settings.VenueSettings, _Venue)
SYMBOL = Keys(settings.SymbolSettings)  # each also has a column in symbols_file.py
JOURNAL = Keys(settings.JournalSettings, _Journal)
FIRM = Keys(settings.FirmSettings)
PORT = Keys(settings.PortSettings, _Port)
MOLD = Keys(settings.MoldSettings)
AWAY = Keys(settings.AwaySettings)
AWAY_LOGIN = Keys(settings.AwayLogin, _AwayLogin)
ROUTING = Keys(settings.RoutingSettings)

BY_TABLE = {
    "venue": VENUE,
    "symbols.NAME": SYMBOL,
    "journal": JOURNAL,
    "firms.MPID": FIRM,
    "ports.NAME": PORT,
    "ports.NAME.mold": MOLD,
    "away.NAME": AWAY,
    "away.NAME.orders": AWAY_LOGIN,
    "routing": ROUTING,
}
NEEDING_A_RESTART = ("journal", *(f"venue.{n}" for n, key in VENUE.items() if key.needs_a_restart))
IN_DOLLARS = {
    name
    for keys in BY_TABLE.values()
    for name, key in keys.items()
    if key.parse in (values.tick, values.price, values.notional)
}


def of_port(protocol: Protocol, is_drop_copy: bool) -> set[str]:
    return {
        name
        for name, key in PORT.items()
        if not key.only or (protocol in key.only and not (is_drop_copy and key.only is TRADING))
    }
