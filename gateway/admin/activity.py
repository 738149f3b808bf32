"""The trading that the status page shows. None of it takes longer with more symbols."""

from collections import Counter
from itertools import islice

from engine.state.terms import Display
from gateway.admin import views
from gateway.audit.trades import TradeFilter, trade_row
from gateway.text import Row, token_text
from gateway.venue.tally import Activity, Trade
from gateway.venue.venue import VenueCore
from protocol.prices import format_dollars

_DEPTH = 10
_TRADES = 20
_ORDERS_SAMPLED = 300


def symbol_in_view(venue: VenueCore, symbol: str) -> Row:
    """The book and the prices of that symbol, or of a busy one if it is not listed."""
    if not views.is_listed(venue, symbol):
        symbol = _busy_symbol(venue)
    if not symbol:  # a new standby has none yet
        return {"book": {"symbol": "", "bids": [], "offers": []}, "prices": None}
    activity = venue.reporter.tally.activity_of(venue.state.securities[symbol])
    prices = None
    if activity is not None:
        history = [(second, format_dollars(price)) for second, price in activity.history()]
        prices = _activity_row(activity) | {"history": history}
    return {"book": views.book_of(venue, symbol, _DEPTH, hidden=False), "prices": prices}


def recent_events(venue: VenueCore, port: str) -> Row:
    """If there is such a port, only its trades."""
    tally, last_match = venue.reporter.tally, venue.state.market.last_match
    if port in venue.port_named:
        wanted, kept = TradeFilter(port), tally.recent_trades.back_from(last_match)
        trades = [trade for trade in kept if wanted.takes(venue, trade)][:_TRADES]
    else:
        trades = tally.recent_trades.back_from(last_match, _TRADES)
    return {
        "trades": [_trade_row(venue, trade) for trade in trades],
        "preventions": [
            {
                **_times(venue.time_text(now)),
                "symbol": p.incoming.security.symbol,
                "shares": p.shares,
                "price": format_dollars(p.price),
                "incoming": f"{venue.ports[p.incoming.account.number].name} {token_text(incoming)}",
                "resting": f"{venue.ports[p.resting.account.number].name} {token_text(resting)}",
                "method": p.method.name.lower(),
            }
            for now, p, incoming, resting in tally.recent_preventions
        ],
        "most_active": [_activity_row(activity) for activity in _most_active(venue)],
    }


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


def _trade_row(venue: VenueCore, trade: Trade) -> Row:
    """On the page, as for a prevention, `incoming` is that order's port and token."""
    row = trade_row(venue, trade)
    side = row["incoming"]
    label = side and f"{row[f'{side}_port']} {row[f'{side}_token']}"
    return row | _times(row["time"]) | {"incoming": label, "incoming_side": side}


def _times(moment: str) -> Row:
    return {"time": moment[11:23], "at": moment}
