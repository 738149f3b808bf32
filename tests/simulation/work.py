"""The bound on a command's work, which the engine counts in orders and symbols looked at."""

from gateway.venue.record import commands
from gateway.venue.record.facts import IMAGE

# For each thing asked, or stored. One walk of a crowd is well above it.
_EACH = 20
CROWD = 150
_LISTS = "messages", "steps", "symbols", "reports"


def run_within_its_bound(checked, now, command):
    """A command may look at what it was asked about, what it changes, the orders that may move, and
    the prices of a coming cross. Only a cross itself, or a bulk cancel, may look at every order.
    An index that is then kept up may look once at each entry that goes into it."""
    venue, market = checked.venue, checked.venue.state.market
    orders, stages = venue.open_orders(), _stages(venue)
    moving = max(len(book.moving) for book in market.books)
    prices = 0 if market.is_plain else len({(order.side, order.price) for order in orders})
    indexes = _indexes(market)
    batch, _ = checked.run(now, command)
    asked = sum(len(getattr(command, name, ())) for name in _LISTS)
    bound = (1 + asked) * (_EACH + 2 * moving + 4 * prices) + _EACH * len(batch.facts) // IMAGE.size
    bound += sum(size for index, size in _indexes(market).items() if index not in indexes)
    if stages != _stages(venue) or _may_cancel_in_bulk(command):
        bound += _EACH * len(orders)
    assert checked.work <= bound, f"{command} did {checked.work} units of work, of {bound}"
    return batch


def check_turns(batch, work_a_turn):
    """A round has two of the venue's turns at most, and each symbol in one is a unit of work."""
    steps = [command for _, command in batch.asked if isinstance(command, commands.Step)]
    assert sum(len(step.symbols) for step in steps) <= 2 * work_a_turn
    assert len(steps) <= 2 * (work_a_turn + 2)


def _indexes(market):
    """Those that are made when first needed, each with its number of entries."""
    sizes = {}
    for side in [side for book in market.books for side in (book.bids, book.offers)]:
        for level in side.levels:
            if crowds := level.crowds:
                sizes[level] = len(crowds.others.orders) + len(crowds.hidden_short_sales.orders)
        for by_owners in side.hidden.values():
            sizes |= {own: len(own.stamps) for own in by_owners.values() if own.queues}
    return sizes


def _stages(venue):
    """One of these changes with each cross."""
    states = [security.state for security in venue.state.securities.values()]
    return venue.state.market.phase, [(state.trading, state.reopens_at) for state in states]


def _may_cancel_in_bulk(command):
    by_the_operator = commands.Action | commands.Configure | commands.Restart | commands.Disconnect
    requests = getattr(command, "messages", getattr(command, "steps", ()))
    return isinstance(command, by_the_operator) or any(
        isinstance(request, bytes) and request.startswith((b"C", b"35=PQ")) for request in requests
    )
