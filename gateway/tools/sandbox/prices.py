"""Which symbols a sandbox's traders take, and at what prices."""

from engine.state.terms import DOLLAR
from gateway.config.settings import Settings
from gateway.tools.simulator.view import closes_that_matter

USUAL_DOLLARS = {"AAPL": 150, "MSFT": 300, "AMZN": 120, "INTC": 30}

_OTHER_DOLLARS = 100
_SYMBOLS_TRADED = 8


def prices_for(settings: Settings) -> dict[str, int]:
    symbols = sorted(settings.venue.symbols, key=lambda s: s not in USUAL_DOLLARS)[:_SYMBOLS_TRADED]
    usual = {symbol: USUAL_DOLLARS.get(symbol, _OTHER_DOLLARS) * DOLLAR for symbol in symbols}
    return usual | closes_that_matter(settings, symbols)
