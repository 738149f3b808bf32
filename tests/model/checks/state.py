"""All that a restart must bring back, as plain data. A field that is added is compared too."""

from engine.state.order import Level, Order, Reserve
from engine.state.symbol_state import WINDOW_SECONDS
from engine.state.terms import SECOND


def fields_of(thing, *left_out):
    names = getattr(type(thing), "__mypyc_attrs__", None) or vars(thing)
    return {name: getattr(thing, name) for name in names if name not in ("__dict__", *left_out)}


def order_state(order):
    fields = fields_of(order, "expiry_place", "swept_quotes") | {
        "account": order.account.number,
        "security": order.security.symbol,
        "stamp": fields_of(order.stamp, "firm"),
    }
    return {name: _plain(value) for name, value in fields.items()}


def _pending_cancels_of(translator):
    pending = getattr(translator, "pending_cancels", None)
    return [] if pending is None else [repr(fields_of(pending, "_port"))]


def state_of(venue):
    market = venue.state.market
    remembered = ("next_in", "sent", "base", "last_user_refs")
    return {
        "orders": {order.ref: order_state(order) for order in venue.open_orders()},
        "sweeps": {
            ref: fields_of(sweep, "filling")
            | {"order": order_state(sweep.order)}
            | {name: list(map(fields_of, getattr(sweep, name))) for name in ("legs", "targets")}
            for ref, sweep in market.sweeps.items()
        },
        "counters": (market.last_ref, market.last_match, market.expiries.next_time()),
        "symbols": [
            fields_of(book.security, "is_crossed", "last_imbalance") for book in market.books
        ],
        "followers": {
            n: sorted(each.orders) for n, each in market.followers.items() if each.orders
        },
        "moving": [book.moving.copy() for book in market.books],
        "slid": [(book.bids.slid.copy(), book.offers.slid.copy()) for book in market.books],
        "waiting": {number: sorted(orders) for number, orders in market.waiting.items()},
        "caps owed": set(venue.engine.backlog.caps),
        "windows": _windows_of(venue),
        "rules": [market.is_plain, market.phase, market.bands_since, venue.directory.configured],
        "hours": (venue.state.opens_at, venue.state.closes_at, venue.ended),
        "clock": (venue.state.clock.gap, venue.state.really_began_at),
        "firms": {
            mpid: (firm.filled, firm.open, firm.max_gross, _recent_of(firm, venue.state.clock.now))
            for mpid, firm in venue.state.firms.items()
        },
        "blocked": set(venue.state.blocked_mpids),
        "ports": [
            [port.settings, port.configured, port.account.disabled, {*port.account.disabled_mpids}]
            + [port.account.chosen_reject, port.account.refuses_next]
            + [repr(getattr(translator, name, None)) for name in remembered]
            + _pending_cancels_of(translator)
            for port, translator in zip(venue.ports, venue.translators, strict=True)
        ],
    }


def _recent_of(firm, now):
    return [entry for entry in firm.recent.queue if entry[0] > now - SECOND]


def _windows_of(venue):
    """Less the seconds that are too old to count, which are forgotten only when they are met."""
    too_old = venue.state.clock.now // SECOND - WINDOW_SECONDS
    return {
        (number, second): trades
        for number, window in venue.engine.reviewer.band_reference.windows.items()
        for second, trades in window.seconds.items()
        if second > too_old
    }


def _plain(value):
    if isinstance(value, Level):
        return value.rank, value.shares
    if isinstance(value, Reserve):
        own = "priority", "open", "display", "price", "counted_at", "level", "ahead", "behind"
        return [[_plain(getattr(part, name)) for name in own] for part in value.whole.parts()]
    return (value.ref, value.priority) if isinstance(value, Order) else value
