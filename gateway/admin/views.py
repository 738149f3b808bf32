"""The venue as plain data, for `ctl` and the status page alike."""

from collections import Counter
from collections.abc import Iterable
from operator import attrgetter

from engine.state.book import BookSide
from engine.state.order import Order
from engine.state.terms import SECOND, Route
from gateway.admin import day_views
from gateway.audit.describe import describe_cross, describe_kind, price_of
from gateway.router.router import Router
from gateway.server.listeners import Listeners
from gateway.server.sequencer import Sequencer
from gateway.text import Row, token_text
from gateway.venue.operator import require
from gateway.venue.record.notes import Switch, SymbolNote
from gateway.venue.venue import VenueCore
from protocol.prices import MARKET, format_dollars


def status_of(listeners: Listeners) -> Row:
    sequencer = listeners.context.sequencer
    venue, state, now = sequencer.venue, sequencer.venue.state, sequencer.clock()
    timekeeper = sequencer.timekeeper
    switches = [note for note in state.stops.values() if isinstance(note, Switch)]
    stopped = [note.symbol for note in state.stops.values() if isinstance(note, SymbolNote)]
    return {
        "venue": state.settings.venue.name,
        "session": venue.session,
        "state": "open" if state.is_open_at(now) else "closed",
        **day_views.phase_of(venue, now),
        "time": venue.time_text(now),
        "timezone": state.settings.venue.timezone,
        "config_revision": venue.directory.configured.revision,
        "ports": len(venue.port_named),
        "connections": sum(map(len, listeners.context.holders.values())),
        "open_orders": sum(port.account.orders.count for port in venue.ports),
        "last_match": state.market.last_match,
        "queue_depth": len(sequencer.queue) + len(sequencer.scheduler.waiting),
        "clock_gap": round((timekeeper.gap - timekeeper.doubted_step) / SECOND, 3),
        "halted": [switch.name for switch in switches if switch.kind == "halt"],
        "halt_codes": {switch.name: switch.halt_code for switch in switches if switch.halt_code},
        **day_views.awaiting_a_cross(venue, stopped),
        "disabled": [switch.name for switch in switches if switch.kind == "disable"],
        "blocked": [switch.name for switch in switches if switch.kind == "block"],
        **({"damage": damage} if (damage := sequencer.store.mender.describe()) else {}),
    }


def routing_of(venue: VenueCore, router: Router) -> Row:
    market, away, legs = venue.state.market, [], []
    for name, settings in venue.state.settings.away.items():
        link = router.aways.get(name)
        cause = "switched off" if venue.state.is_on("away", name) else link and link.trouble
        accessible = any(other.name == name for other in market.accessible)
        note = "" if settings.takes(Route.MOPP) else "an affiliate, so only for SCAN and SKIP"
        away.append({"venue": name, "accessible": accessible, "cause": cause or note})
    for sweep, leg in venue.away_market.legs_out():
        link, order = router.aways.get(leg.venue), sweep.order
        answering = link and not link.orders.trouble and link.orders.epoch == leg.epoch
        legs.append(
            {
                "leg": venue.away_market.token_of(leg),
                "state": "out" if answering else "unknown",
                "venue": leg.venue,
                "symbol": order.security.symbol,
                "side": order.side.name.lower(),
                "price": format_dollars(leg.price),
                "shares": leg.shares,
                "filled": leg.filled,
                "port": venue.ports[order.account.number].name,
                "token": token_text(order.token),
                "client_id": token_text(venue.labels_of(order).client_id),
            }
        )
    return {"away": away, "legs": legs}


def port_rows(listeners: Listeners) -> list[Row]:
    sequencer, tcp_ports, rows = listeners.context.sequencer, listeners.tcp_ports(), []
    problems = listeners.context.problems.by_port()
    for name, port in sequencer.venue.port_named.items():
        settings, clients = port.settings, listeners.context.holders[name]
        state = "connected" if clients else "listening" if name in tcp_ports else "closed"
        stream = sequencer.store.day.streams[port.number]
        rows.append(
            {
                "port": name,
                "listen": tcp_ports.get(name),
                "protocol": settings.protocol,
                "state": "disabled" if port.account.disabled else state,
                "mpid": " ".join(settings.mpids),
                "group_id": settings.group_id,
                "aiq": port.state.settings.describe_aiq(settings),
                "open_orders": port.account.orders.count,
                "received": port.received,
                "sent": None if settings.speaks.is_snapshot else stream.count,  # none are stored
                "peer": " ".join(dict.fromkeys(client.host for client in clients)),
                "problems": problems[name],
            }
        )
    return rows


def is_listed(venue: VenueCore, symbol: str) -> bool:
    security = venue.state.securities.get(symbol)
    return security is not None and security.listed


def book_of(venue: VenueCore, symbol: str, levels: int, *, hidden: bool) -> Row:
    if not is_listed(venue, symbol):
        require("symbol", symbol, venue.state.settings.venue.symbols)
    book = venue.state.market.books[venue.state.securities[symbol].number]
    return {
        "symbol": symbol,
        "halted": book.security.halted,
        "halt_code": venue.state.halt_code_of(symbol) or None,
        **day_views.status_of(venue, book.security, hidden=hidden),
        "bids": _depth(book.bids, levels, hidden),
        "offers": _depth(book.offers, levels, hidden),
        "away": [
            {"venue": away.name, "side": side, "price": format_dollars(q.price), "shares": q.shares}
            for away in venue.state.market.accessible
            for side, q in (("bid", away.bids.get(symbol)), ("offer", away.offers.get(symbol)))
            if q is not None
        ],
    }


def feed_numbers(sequencer: Sequencer) -> Row:
    """As in GLIMPSE, each feed's first message that the books do not reflect."""
    streams, is_known = sequencer.store.day.streams, not sequencer.uncommitted
    return {
        "session": sequencer.venue.session,
        "next_feed_message": {
            name: streams[port.number].count + 1 if is_known else None
            for name, port in sequencer.venue.port_named.items()
            if port.settings.is_feed and not port.settings.speaks.is_snapshot
        },
    }


def _depth(side: BookSide, count: int, hidden: bool) -> list[Row]:
    """An order that has slid counts at the price that it shows."""
    unseen: Counter[int] = Counter()
    prices: set[int] = set()
    levels = reversed(side.levels)
    for level in levels if hidden else filter(attrgetter("displayed"), levels):
        if level.price not in prices and len(prices) == count:
            break
        if not level.displayed:
            unseen[level.price] = side.unseen_in(level)
        if level.displayed or unseen[level.price]:
            prices.add(level.price)
    return [
        {"price": format_dollars(price), "shares": side.shown_at(price)}
        | ({"hidden": unseen[price]} if hidden else {})
        for price in sorted(prices | side.slid.keys(), reverse=side.sign > 0)[:count]
    ]


def order_rows(venue: VenueCore, orders: Iterable[Order]) -> list[Row]:
    return [
        {
            "ref": order.ref,
            "port": venue.ports[order.account.number].name,
            "token": token_text(order.token),
            "symbol": order.security.symbol,
            "side": order.side.name.lower(),
            "price": format_dollars(price) if (price := price_of(order)) else MARKET,
            "open": order.open,
            "filled": order.filled,
            "display": order.display.name.lower(),
            "mpid": order.stamp.mpid,
            "group_id": order.stamp.group,
            "aiq": order.stamp.method.name.lower(),
            "waits_for": describe_cross(waiting.cross) if (waiting := order.waiting()) else "",
            "remarks": _remarks_on(order),
            **venue.labels_of(order).row(),
        }
        for order in orders
    ]


def _remarks_on(order: Order) -> str:
    waiting, remarks = order.waiting(), describe_kind(order)
    if waiting and (waiting.is_late or order.is_imbalance_only()) and not order.at_market:
        remarks.append("imbalance-only")
    if waiting and waiting.cancel is not None:
        remarks.append("cancel pending")
    if order.given_limit() not in (0, price_of(order)):
        remarks.append(f"entered at {format_dollars(order.entered_price())}")
    return ", ".join(remarks)
