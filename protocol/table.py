"""The protocols that a port can speak. Nothing else asks what a protocol is by its name."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Final, cast

if TYPE_CHECKING:
    from protocol.layout import Catalogue, Message


@dataclass(frozen=True)
class Protocol:
    name: str  # in a config and in the journal
    title: str
    layouts: str = ""  # the module that declares its messages, if they travel over SoupBinTCP
    begin_string: bytes = b""  # if its session is FIX's
    is_feed: bool = False  # market data: it takes no orders, and has many subscribers
    is_snapshot: bool = False  # of another port's feed, and so with no numbered messages of its own

    @property
    def is_fix(self) -> bool:
        return bool(self.begin_string)

    # On first use: most commands read a config, and few need the layouts, which are slow to load.
    @cached_property
    def requests(self) -> "Catalogue[Message]":
        return cast("Catalogue[Message]", import_module(self.layouts).INBOUND)

    @cached_property
    def replies(self) -> "Catalogue[Message]":
        return cast("Catalogue[Message]", import_module(self.layouts).OUTBOUND)


OUCH42: Final = Protocol("ouch42", "OUCH 4.2", layouts="protocol.ouch42")
OUCH50: Final = Protocol("ouch50", "OUCH 5.0", layouts="protocol.ouch50")
FIX42: Final = Protocol("fix42", "FIX 4.2", begin_string=b"FIX.4.2")
FIX44: Final = Protocol("fix44", "FIX 4.4", begin_string=b"FIX.4.4")
ITCH50: Final = Protocol("itch50", "ITCH 5.0", layouts="protocol.itch50", is_feed=True)
GLIMPSE50: Final = Protocol(
    "glimpse50", "GLIMPSE 5.0", layouts="protocol.glimpse50", is_feed=True, is_snapshot=True
)

PROTOCOLS: Final = {each.name: each for each in (OUCH42, OUCH50, FIX42, FIX44, ITCH50, GLIMPSE50)}
CERTIFIED: Final = {name: each for name, each in PROTOCOLS.items() if not each.is_snapshot}
DEFAULT: Final = OUCH42
