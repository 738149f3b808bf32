"""Seeded commands from all but the clients: the operator, and away venues whose legs may fail."""

from operator import attrgetter

from engine.state.terms import BreakReason, Side
from gateway.audit.away_changes import commands_for
from gateway.audit.reports import break_in
from gateway.venue.record import commands
from gateway.venue.record.notes import AwayChange, AwayCursor, Switch
from tests.model.days.configs import AWAY, TRADERS
from tests.model.days.flow import EXTRA_MPID, SYMBOLS

_BIDS, _OFFERS = (9_998, 9_999, 9_999, 10_000), (10_100, 10_100, 10_200, 10_300)
_JUMPED = (10_000, 10_100, 10_200), (9_999, 10_000, 10_300)  # so that markets lock and cross


def from_away(random, venue, answering=0.7):
    awaited, legs = sorted(venue.away_market.awaited), venue.away_market.legs_out()
    name = random.choice(awaited or AWAY)
    if legs and not awaited and random.random() < answering:
        return _leg_result(random, venue, *random.choice(legs))
    sizes = (0, 100, 100, 200)
    bids, offers = _JUMPED if random.random() < 0.1 else (_BIDS, _OFFERS)
    quotes = [(symbol, *map(random.choice, (bids, sizes, offers, sizes))) for symbol in SYMBOLS]
    if name in venue.away_market.reachable and random.random() < 0.8:
        if random.random() < 0.1:  # its quotes have traded, and been refilled
            known = venue.state.market.away[name]
            sides = [side.get(SYMBOLS[0]) for side in (known.bids, known.offers)]
            same = [n for q in sides for n in ((q.price, q.shares) if q else (0, 0))]
            quotes = [(SYMBOLS[0], 0, 0, 0, 0), (SYMBOLS[0], *same)]
        return commands.AwayQuotes(name, quotes)
    roll = random.random()
    return commands.AwayStatus(
        name, roll < 0.85, 0, quotes, is_awaited=roll > 0.95, takes_legs=roll > 0.07
    )


def from_the_operator(random, venue, batches, may_disable=True):
    roll, state = random.random(), venue.state
    if (pending := list(venue.away_market.pending_changes.values())) and random.random() < 0.5:
        return commands_for([pending[0]], batches())[0]  # as the router does
    if roll < 0.15 and state.market.last_match:
        match = random.randint(1, state.market.last_match)
        return break_in(batches(), match, BreakReason.ERRONEOUS)
    if roll < 0.25:
        port = random.choice([None, *venue.port_named])
        return commands.CancelOrders(port, SYMBOLS[0] if port is None else None)
    if roll < 0.33 and (orders := sorted(venue.open_orders(), key=attrgetter("ref"))):
        return commands.CancelOrders(ref=random.choice(orders).ref)
    if roll < 0.41:
        port = random.choice([name for name in venue.port_named if name in TRADERS])
        faults = [("reject", "halted"), ("refuse", None), ("refuse", None), ("clear", None)]
        return commands.Fault(port, *random.choice(faults))
    switches = [*[("halt", symbol) for symbol in SYMBOLS] * 2, ("block", EXTRA_MPID), ("away", "A")]
    switches += [("disable", "a")] if may_disable else []
    kind, name = random.choice([s for s in switches if state.is_on(*s)] or switches)
    code = ("", "T1", "T2", "MWC1")[int(roll * 1000) % 4] if kind == "halt" else ""
    on = not state.is_on(kind, name) or code == "T2"  # which gives a halt another reason
    return commands.SetSwitch(Switch(kind, name, on, code if on else ""))


def _leg_result(random, venue, sweep, leg):
    token, filled = venue.away_market.token_of(leg), random.choice((0, 0, 30, leg.out, leg.out))
    if random.random() < 0.1:
        return commands.SettleLeg(token, leg.filled + min(filled, leg.out))
    # Only a buy gets a better price. A sell's would be beyond what any limit of ours can bound.
    price = leg.price - (random.choice((0, 0, 1)) if sweep.order.side is Side.BUY else 0)
    returned, failed = random.choice((0, 50, 999_999, 999_999)), random.random() < 0.4
    # The feed has yet to show that the quote has gone, but it may know of a price behind it.
    step = random.choice((100, 100, 200)) * (1 if sweep.order.side is Side.BUY else -1)
    behind = random.choice((None, (leg.price // 100 * 100 + step, random.choice((100, 200)))))
    match = random.randrange(1 << 32)
    result = filled, price, returned, "as it chose", failed
    report = commands.LegReport(token, *result, next_quote=behind, match=match)
    # On OUCH 5.0 a corrected fill is an Executed, which the invariants would count a second time.
    is_ouch50 = venue.ports[sweep.order.account.number].settings.protocol == "ouch50"
    terms = [None] if is_ouch50 else [None, (filled or 1, price + 1), (10, price)]
    changes = [
        AwayChange(leg.venue, 0, match + n, token, match, corrected_to=random.choice(terms))
        for n in range(random.choice((0, 0, 0, 0, 0, 1, 1, 2)))
    ]
    return commands.LegReports(AwayCursor(leg.venue, "S", 1, 0), [report], tuple(changes))
