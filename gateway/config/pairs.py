"""Who would trade with whom, by the engine's own rule."""

from engine.aiq import Stamp, prevents
from gateway.config.settings import METHODS, Settings

TRADE = "trade"

# incoming port, then resting port, to TRADE or the method that prevents it
FirmTable = dict[str, dict[str, str]]


def firm_tables(settings: Settings) -> dict[str, FirmTable]:
    firms: dict[str, dict[str, Stamp]] = {}
    for name, port in settings.ports.items():
        for mpid in port.mpids:
            method = METHODS[settings.method_of(port, mpid)]
            firms.setdefault(mpid, {})[name] = Stamp(0, mpid, port.group_id, method)
    return {
        firm: {
            incoming: {resting: _outcome(stamp, other) for resting, other in stamps.items()}
            for incoming, stamp in stamps.items()
        }
        for firm, stamps in firms.items()
    }


def changed_pairs(before: Settings, after: Settings) -> list[dict[str, str]]:
    """The pairs of ports, present in both, whose outcome differs."""
    old, new = _prevented_pairs(before), _prevented_pairs(after)
    kept = before.ports.keys() & after.ports.keys()
    return [
        {
            "firm": pair[0],
            "incoming": pair[1],
            "resting": pair[2],
            "before": old.get(pair, TRADE),
            "after": new.get(pair, TRADE),
        }
        for pair in old | new
        if old.get(pair) != new.get(pair) and kept.issuperset(pair[1:])
    ]


def _prevented_pairs(settings: Settings) -> dict[tuple[str, str, str], str]:
    return {
        (firm, incoming, resting): outcome
        for firm, table in firm_tables(settings).items()
        for incoming, row in table.items()
        for resting, outcome in row.items()
        if outcome != TRADE
    }


def _outcome(incoming: Stamp, resting: Stamp) -> str:
    return incoming.method.name.lower() if prevents(incoming, resting) else TRADE
