import pytest

from tests.support.environment import run_on


@pytest.mark.slow
def test_a_symbols_round_lot_sets_its_protected_quote_and_minimum_quantity(ouchgate):
    nasdaq = {"mpid": "EFGH", "dialect": "nasdaq"}
    ports = {
        "seller": {"mpid": "ABCD"},
        "ouch": nasdaq | {"protocol": "ouch50"},
        "fix": nasdaq | {"protocol": "fix42"},
    }
    venue = ouchgate.start(ports)
    venue.config["symbols"] = {"AAPL": {"round_lot": 40}}
    venue.reload()
    venue.restart()
    for symbol, is_a_lot in ("AAPL", True), ("MSFT", False):
        run_on(venue, f"send sell 40 {symbol} 10")
        # An MOPB is cancelled with q if it is too small for the protected quotes.
        swept = run_on(venue, f"send buy 10 {symbol} 10 --route MOPB --port ouch")
        assert ("reason='q'" in swept) == is_a_lot
        for port in "ouch", "fix":
            words = f"send buy 80 {symbol} 1 --min-quantity 40 --port {port}"
            run_on(venue, words, code=0 if is_a_lot else 1)
