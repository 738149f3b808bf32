"""Everything that can be asked of a venue.

Journals store these by class and field name: rename nothing, and give a new field a default.
"""

from msgspec import Struct

from gateway.config.settings import Settings
from gateway.errors import GatewayError


class Refused(GatewayError):
    """The command cannot be done, and has changed nothing."""


class _Command(Struct, frozen=True, tag=True):
    pass


class Traffic(_Command, frozen=True):
    """A client's messages, as they came."""

    port: int
    messages: list[bytes]


class Disconnect(_Command, frozen=True):
    port: int


class Tick(_Command, frozen=True):
    """Only time has passed."""


class BeginDay(_Command, frozen=True):
    session: str
    settings: Settings


class EndDay(_Command, frozen=True):
    pass


class Restart(_Command, frozen=True):
    """A process has taken the day over, so every connection has ended."""


class Configure(_Command, frozen=True):
    settings: Settings


Command = Traffic | Disconnect | Tick | BeginDay | EndDay | Restart | Configure
