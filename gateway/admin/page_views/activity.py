"""The trading that the status page shows. None of it takes longer with more symbols."""

from collections import Counter
from itertools import islice

from engine.state.terms import Display
from gateway.admin import views
from gateway.audit import trades as audit_trades
from gateway.text import Row, token_text
from gateway.venue.tally import Activity, Prevented, Trade
from gateway.venue.venue import VenueCore
from protocol.prices import format_dollars

_DEPTH = 10
_TRADES = 20
_ORDERS_SAMPLED = 300


def symbol_in_view(venue: VenueCore, symbol: str) -> Row:
    """The book, prices and crosses of that symbol, or of a busy one if it is not listed."""
    if not views.is_listed(venue, symbol):
        symbol = _busy_symbol(venue)
    if not symbol:  # a new standby has none yet
        return {"book": {"symbol": "", "bids": [], "offers": []}, "prices": None, "crosses": []}
    tally, security, prices = venue.reporter.tally, venue.state.securities[symbol], None
    if (activity := tally.activity_of(security)) is not None:
        history = [(second, format_dollars(price)) for second, price in activity.history()]
        prices = _activity_row(activity) | {"history": history}
    return {
        "book": views.book_of(venue, symbol, _DEPTH, hidden=False),
        "prices": prices,
        "crosses": [
            {
                "cross": cross.name.lower(),
                "at": venue.time_text(at),
                "price": format_dollars(price),
                "shares": shares,
            }
            for cross, at, price, shares in tally.crosses.get(security.number, ())
        ],
    }


def recent_events(venue: VenueCore) -> Row:
    tally = venue.reporter.tally
    trades = tally.recent_trades.back_from(venue.state.market.last_match, _TRADES)
    return {
        "trades": [trade_row(venue, trade) for trade in trades],
        "preventions": [prevention_row(venue, each) for each in tally.recent_preventions],
        "most_active": [_activity_row(activity) for activity in _most_active(venue)],
        "trades_not_seen": trades_not_seen(venue),
        "has_restarted": bool(venue.state.last_ref_before_restart),
    }


def trades_not_seen(venue: VenueCore) -> int:
    """How many of the day's first trades were made before this process kept count."""
    first = venue.reporter.tally.first_match
    return first - 1 if first else venue.state.market.last_match


def trade_row(venue: VenueCore, trade: Trade) -> Row:
    """On the page, as for a prevention, `incoming` is that order's port and ID."""
    row = audit_trades.trade_row(venue, trade)
    side = row["incoming"]
    label = side and f"{row[f'{side}_port']} {row[f'{side}_client_id']}"
    return row | _times(row["time"]) | {"incoming": label, "incoming_side": side}


def prevention_row(venue: VenueCore, prevented: Prevented) -> Row:
    row = _times(venue.time_text(prevented.now)) | {
        "symbol": prevented.symbol,
        "shares": prevented.shares,
        "price": format_dollars(prevented.price),
        "method": prevented.method.name.lower(),
    }
    for side, party in ("incoming", prevented.incoming), ("resting", prevented.resting):
        number, _, token, echo = party
        port, labels = venue.ports[number].name, venue.translators[number].labels_in(token, echo)
        row |= labels.row(f"{side}_")
        row |= {side: f"{port} {token_text(labels.client_id)}", f"{side}_port": port}
    return row


def _most_active(venue: VenueCore) -> list[Activity]:
    listed = [each for each in venue.reporter.tally.most_active if each.security.listed]
    return sorted(listed, key=lambda activity: -activity.shares)


def _busy_symbol(venue: VenueCore) -> str:
    """The most traded that has displayed shares; else one in which orders rest; else any."""
    traded = [activity.security for activity in _most_active(venue)]
    for security in traded:
        book = venue.state.market.books[security.number]
        if book.bids.best_displayed_price() or book.offers.best_displayed_price():
            return security.symbol
    indexes = (port.account.orders for port in venue.ports if port.account.orders.count)
    orders = (order for index in indexes for shard in index.shards for order in shard.values())
    resting = Counter(
        order.security.symbol
        for order in islice(orders, _ORDERS_SAMPLED)
        if order.display is not Display.HIDDEN
        and (order.level or order.reserve)
        and order.security.listed
    )
    if resting:
        return resting.most_common(1)[0][0]
    return traded[0].symbol if traded else next(iter(venue.state.settings.venue.symbols), "")


def _activity_row(activity: Activity) -> Row:
    return {
        "symbol": activity.security.symbol,
        "trades": activity.trades,
        "shares": activity.shares,
        "first": format_dollars(activity.first),
        "low": format_dollars(activity.low),
        "high": format_dollars(activity.high),
        "last": format_dollars(activity.last),
    }


def _times(moment: str) -> Row:
    return {"time": moment[11:23], "at": moment}
