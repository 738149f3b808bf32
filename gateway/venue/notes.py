"""What a day remembers besides its orders. A note supersedes the last one with its key.

Journals store these by class and field name: rename nothing, and give a new field a default.
"""

from msgspec import Struct

from gateway.config.settings import Settings


class _Note(Struct, frozen=True, tag=True):
    @property
    def key(self) -> object:
        return type(self)


class DayState(_Note, frozen=True):
    session: str
    ended: bool = False


class Configured(_Note, frozen=True):
    settings: Settings
    revision: int
    opens_at: int
    closes_at: int
    # All that the day has had, in the order of their numbers; a port is its name and protocol.
    symbols: tuple[str, ...]
    ports: tuple[tuple[str, str], ...]


class Stamped(_Note, frozen=True):
    number: int
    mpid: str
    group: str
    method: int

    @property
    def key(self) -> object:
        return Stamped, self.number


Note = DayState | Configured | Stamped
