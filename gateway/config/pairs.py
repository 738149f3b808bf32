"""Who would trade with whom, by the engine's own rule."""

from engine.aiq import Stamp, prevents
from gateway.config.settings import Settings

TRADE = "trade"

# incoming port, then resting port, to TRADE or the method that prevents it
FirmTable = dict[str, dict[str, str]]


def firm_tables(settings: Settings) -> dict[str, FirmTable]:
    """One for each organization, and for each MPID that is in none."""
    firms: dict[str, dict[str, Stamp]] = {}
    for name, port in settings.ports.items():
        for mpid in port.mpids:
            stamp = settings.stamp_of(port, mpid)
            firm = f"organization {stamp.organization}" if stamp.organization else mpid
            several = stamp.organization and len(port.mpids) > 1
            firms.setdefault(firm, {})[f"{name}/{mpid}" if several else name] = stamp
    return {
        firm: {
            incoming: {resting: _outcome(stamp, other) for resting, other in stamps.items()}
            for incoming, stamp in stamps.items()
        }
        for firm, stamps in firms.items()
    }


def port_in(label: str) -> str:
    return label.partition("/")[0]


def changed_pairs(before: Settings, after: Settings) -> list[dict[str, str]]:
    """The pairs of ports, present in both, whose outcome differs."""
    old, new = _prevented_pairs(before), _prevented_pairs(after)
    kept = before.ports.keys() & after.ports.keys()
    return [
        {
            "incoming": pair[0],
            "resting": pair[1],
            "before": old.get(pair, TRADE),
            "after": new.get(pair, TRADE),
        }
        for pair in old | new
        if old.get(pair) != new.get(pair) and kept.issuperset(map(port_in, pair))
    ]


def _prevented_pairs(settings: Settings) -> dict[tuple[str, str], str]:
    stamps = {
        name if mpid == port.mpid else f"{name}/{mpid}": settings.stamp_of(port, mpid)
        for name, port in settings.ports.items()
        for mpid in port.mpids
    }
    return {
        (incoming, resting): _outcome(stamp, other)
        for incoming, stamp in stamps.items()
        for resting, other in stamps.items()
        if prevents(stamp, other)
    }


def _outcome(incoming: Stamp, resting: Stamp) -> str:
    return incoming.method.name.lower() if prevents(incoming, resting) else TRADE
