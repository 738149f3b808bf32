"""Seeded configs: a few ports over two firms, with every kind of group and AIQ method."""

from gateway.config.settings import (
    ALWAYS,
    METHODS,
    FirmSettings,
    PortSettings,
    Settings,
    VenueSettings,
)
from tests.model.flow import SYMBOLS

START = 1_767_625_200 * 10**9  # 10:00 in New York on 5 January 2026
MPIDS = {"a": "ABCD", "b": "ABCD", "c": "ABCD", "d": "EFGH"}  # by port


def random_settings(random, hours=ALWAYS):
    """Now and then a port or a symbol is left out, which orphans its orders."""
    methods = list(METHODS)
    absent = random.choice([*MPIDS, *SYMBOLS[1:], *[None] * 10])
    ports = {
        name: PortSettings(
            listen=0,
            username=name,
            mpid=mpid,
            group_id=random.choice(("", "", "A1", "A1", "a1")),
            aiq=random.choice([None, "decrement", *methods]),
            cancel_on_disconnect=random.random() < 0.3,
        )
        for name, mpid in MPIDS.items()
        if name != absent
    }
    return Settings(
        venue=VenueSettings(symbols=tuple(s for s in SYMBOLS if s != absent), hours=hours),
        firms={"ABCD": FirmSettings(aiq=random.choice(methods))},
        ports=ports,
    )
