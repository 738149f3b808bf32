"""The tables of a config. A key is declared with its field in settings.py, or here if its value is
never stored."""

from collections.abc import Iterator, Mapping

from msgspec import Struct
from msgspec.structs import fields

from gateway.config import settings, values
from gateway.config.settings import TRADING, Key
from protocol.table import Protocol


class Keys(Mapping[str, Key]):
    """Those that one table may hold, by name."""

    def __init__(self, stored_in: type[Struct], help: str = "", /, **unstored: Key) -> None:
        self.help = help
        self._keys: dict[str, Key] = {
            name: hint.__metadata__[0]
            for name, hint in stored_in.__annotations__.items()
            if hasattr(hint, "__metadata__")
        }
        self._keys |= unstored
        self.fields = {field.name: field for field in fields(stored_in)}
        self.required = [
            name for name, field in self.fields.items() if field.required and not self[name].absent
        ]

    def __getitem__(self, name: str) -> Key:
        return self._keys[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def _password(name: str, help: str, absent: str = "") -> dict[str, Key]:
    """The two that have no help are shown with the first."""
    return {
        name: Key(values.credential, help, absent),
        f"{name}_env": Key(values.variable, ""),
        f"{name}_file": Key(values.path, ""),
    }


def password_key(table: str) -> str:
    return "http_password" if table == "venue" else "password"


TOP = dict.fromkeys(settings.Settings.__struct_fields__, values.inner_table)

VENUE = Keys(
    settings.VenueSettings,
    symbols_file=Key(
        values.path,
        "A file of symbols, listed after `symbols`: Nasdaq's directory, a CSV, or one a line",
    ),
    **_password(
        password_key("venue"),
        "For the status page and metrics, of up to 64 characters. Off loopback, the page is served"
        " only with one",
    ),
)
SYMBOL = Keys(  # each also has a column in symbols_file.py
    settings.SymbolSettings,
    "These win over the symbols file. A table does not list its symbol, and one for an unlisted"
    " symbol gets a warning. A name with anything but letters, digits and dashes needs quotes:"
    ' `[symbols."BRK.B"]`.',
)
JOURNAL = Keys(
    settings.JournalSettings,
    "All but `sync` are for a hot standby, which keeps the journal on NATS servers. A change needs"
    " a restart.",
    **_password("password", "For NATS. With no `username`, it is sent as a token"),
)
FIRM = Keys(settings.FirmSettings, "One firm, by its four-letter market participant identifier.")
PORT = Keys(
    settings.PortSettings,
    "One client's account. Changing a port's name or protocol, or giving it to another firm,"
    " removes it and makes a new one.",
    **_password("password", "Up to 10 characters. On FIX, optional and up to 64", "required"),
)
MOLD = Keys(settings.MoldSettings)
AWAY = Keys(settings.AwaySettings, "Another exchange, to which this one can route orders.")
AWAY_LOGIN = Keys(
    settings.AwayLogin,
    "`quotes` has the same keys.",
    **_password("password", "Up to 10 characters", "required"),
)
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
