"""Who would trade with whom, by the engine's own rule."""

from engine.aiq import Stamp, prevents
from gateway.config.settings import METHODS, Settings

TRADE = "trade"

# incoming port, then resting port, to TRADE or the method that prevents it
FirmTable = dict[str, dict[str, str]]


def firm_tables(settings: Settings) -> dict[str, FirmTable]:
    firms: dict[str, dict[str, Stamp]] = {}
    for name, port in settings.ports.items():
        method = METHODS[settings.method_of(port, port.mpid)]
        firms.setdefault(port.mpid, {})[name] = Stamp(0, port.mpid, port.group_id, method)
    return {
        firm: {
            incoming: {resting: _outcome(stamp, other) for resting, other in stamps.items()}
            for incoming, stamp in stamps.items()
        }
        for firm, stamps in firms.items()
    }


def _outcome(incoming: Stamp, resting: Stamp) -> str:
    return incoming.method.name.lower() if prevents(incoming, resting) else TRADE
