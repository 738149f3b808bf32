"""Three venues for a module's tests, each of which takes a symbol of its own."""

from contextlib import ExitStack, closing, contextmanager

from gateway.tools.harness.venue import Harness
from tests.support.proxy import Proxy


@contextmanager
def market(folder, ports, **tables):
    """Legs to the away venue A go through `proxy`."""
    with Harness(folder) as harness, ExitStack() as stack:
        symbols = [f"S{number}" for number in range(40)]
        venue = harness.create(ports, venue={"symbols": symbols}, **tables)
        for name in "AB":
            venue.add_away(name)
        venue.proxy = stack.enter_context(closing(Proxy(venue.aways["A"].address("orders"))))
        venue.config["away"]["A"]["orders"]["address"] = venue.proxy.address
        venue.start()
        venue.unused = iter(symbols)
        yield venue


@contextmanager
def legs_held(venue):
    venue.proxy.gate.clear()
    try:
        yield
    finally:
        venue.proxy.gate.set()
