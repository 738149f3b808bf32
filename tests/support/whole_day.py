"""A venue with a schedule and the bands and short-sale test, and orders for its crosses."""

MARKET = 0x7FFFFFFF
MOO = {"cross_type": "O", "time_in_force": 0}
MOC = {"cross_type": "C", "time_in_force": 0}
IO = MOC | {"display": "I"}
DAY = {"time_in_force": 99998}


def start_day(harness, symbols, at="09:00", **venue):
    """`symbols` gives each one's previous close. Ports `a` and `a2` are of one organization."""
    ports = {
        "a": {"mpid": "ABCD", "aiq": "cancel_oldest", "aiq_level": "mpid"},
        "a2": {"mpid": "ABCE"},
        "b": {"mpid": "EFGH"},
        "fix": {"mpid": "IJKL", "protocol": "fix42"},
    }
    own = {
        "symbols": list(symbols),
        "schedule": "nasdaq",
        "protections": ["luld", "reg_sho"],
        "clock_start": f"2026-01-05 {at}",
    }
    return harness.start(
        ports,
        venue=own | venue,
        symbols={name: {"previous_close": close} for name, close in symbols.items() if close},
        firms={mpid: {"organization": "Abc"} for mpid in ("ABCD", "ABCE")},
    )


def entering(venue):
    """A function that enters an order, named by its symbol and a suffix, and waits for it."""

    def enter(port, token, side, shares, price, **fields):
        venue.client(port).enter(token, side, shares, price, symbol=token.split("-")[0], **fields)
        venue.settle()

    return enter
