"""`send`: a client by hand."""

import dataclasses
import math
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.cli import options
from gateway.cli.login import Login, logs_in
from gateway.errors import GatewayError, InputError

if TYPE_CHECKING:
    from gateway.cli.send_outcome import Outcome
    from gateway.client.orders import Change
    from gateway.client.peg_and_reserve import PegAndReserve
    from protocol.fix.message import FixMessage
    from protocol.layout import Message

app = typer.Typer(
    help="Enter, replace or cancel an order by hand, and watch the replies.", no_args_is_help=True
)

Price = Annotated[
    str, typer.Argument(help="In dollars, such as 150.25; or market. For a peg, its limit.")
]
OrderName = Annotated[
    str, typer.Argument(metavar="TOKEN", help="On OUCH 5.0, the UserRefNum; on FIX, the ClOrdID.")
]
NewToken = Annotated[
    str | None,
    typer.Option("--token", help="By default a random one. On OUCH 5.0 and FIX, the ClOrdID."),
]
Watch = Annotated[
    float, typer.Option(min=0, help="Seconds to stay and print replies; inf to stay until Ctrl-C.")
]
MaxFloor = Annotated[
    int | None,
    typer.Option(min=0, help="Show only this many shares at a time; 0 for all. Not on OUCH 4.2."),
]
PegOffset = Annotated[
    str | None,
    typer.Option(metavar="DOLLARS", help="Added to a primary or market peg's quote, as in -0.05."),
]


class Display(StrEnum):
    anonymous = "anonymous"
    attributed = "attributed"
    hidden = "hidden"
    post_only = "post-only"


class Cross(StrEnum):
    open = "open"
    close = "close"
    halt = "halt"


class Peg(StrEnum):
    primary = "primary"
    market = "market"
    midpoint = "midpoint"
    fixed_midpoint = "fixed-midpoint"


_SIDES = {"buy": "B", "sell": "S", "short": "T", "short-exempt": "E"}
_DISPLAYS = {"anonymous": "Y", "attributed": "A", "hidden": "N", "post-only": "P"}


@logs_in(fix=True)
def enter(
    login: Login,
    context: typer.Context,
    shares: int,
    symbol: str,
    price: Price,
    token: NewToken = None,
    tif: Annotated[
        str | None,
        typer.Option(help="day, extended, ioc, or seconds; by default day, or ioc with --cross."),
    ] = None,
    display: Display = Display.anonymous,
    cross: Annotated[Cross | None, typer.Option(help="The auction that it is for.")] = None,
    imbalance_only: Annotated[
        bool, typer.Option("--imbalance-only", help="It only offsets other orders for the cross.")
    ] = False,
    min_quantity: Annotated[
        int, typer.Option(help="It trades only if this many shares can trade at once.")
    ] = 0,
    firm: Annotated[str, typer.Option(help="By default the port's own MPID.")] = "",
    route: Annotated[str, typer.Option(help="SCAN, SKIP, MOPP or MOPB; not on OUCH 4.2.")] = "",
    max_floor: MaxFloor = None,
    peg: Annotated[
        Peg | None,
        typer.Option(help="The quote that prices it. OUCH 4.2 has only the last; FIX the rest."),
    ] = None,
    peg_offset: PegOffset = None,
    watch: Watch = 0,
) -> None:
    import trio

    from gateway.cli import send_fix, send_soup
    from gateway.client.fix_orders import as_fix
    from gateway.client.orders import as_ouch50
    from gateway.client.terms import CROSSES, IMBALANCE_ONLY
    from protocol import ouch42

    route, limit = route.upper(), _price(price)
    if imbalance_only and (cross in (None, Cross.halt) or limit == ouch42.MARKET_PRICE):
        raise InputError("--imbalance-only needs a limit price, and --cross open or --cross close")
    if imbalance_only and display is not Display.anonymous:
        raise InputError("--imbalance-only takes the place of --display")
    if cross and (min_quantity or route or display is Display.post_only):
        raise InputError("an order for a cross cannot be post-only or routed, or have a minimum")
    if peg and (cross or route or display is Display.post_only):
        raise InputError("a peg cannot be post-only, routed or for a cross")
    if peg and limit == ouch42.MARKET_PRICE and not login.is_fix:
        raise InputError("on OUCH, a peg needs a limit price")
    peg_and_reserve = _peg_and_reserve(peg, peg_offset, max_floor)
    if peg_and_reserve.peg_offset and peg not in (Peg.primary, Peg.market):
        raise InputError("--peg-offset needs --peg primary or --peg market")
    order = ouch42.EnterOrder(
        token or _new_token(),
        _SIDES[context.info_name or ""],
        shares,
        symbol.upper(),
        limit,
        _lifetime(("ioc" if cross else "day") if tif is None else tif),
        firm.upper(),
        IMBALANCE_ONLY if imbalance_only else _DISPLAYS[display],
        min_quantity=min_quantity,
        cross_type=CROSSES[cross] if cross else "N",
    )
    outcome = _outcome(login, order.symbol)
    if login.is_fix:
        with _as_input_errors():
            request = as_fix(order, route, peg_and_reserve, login.protocol)
        trio.run(send_fix.exchange, login, None, lambda _: request, watch, outcome)
    elif login.protocol == "ouch50":
        with _as_input_errors():
            message = as_ouch50(order, route, peg_and_reserve)
        trio.run(send_soup.exchange, login, message, watch, outcome)
    elif route:
        raise InputError("OUCH 4.2 has no field for --route; use a port that has `route` set")
    else:
        with _as_input_errors():
            order = dataclasses.replace(
                order, display=peg_and_reserve.ouch42_display(order.display)
            )
        trio.run(send_soup.exchange, login, order, watch, outcome)
    outcome.require_success("order", f"the token {order.token!a} has been used today")


for _side in _SIDES:
    app.command(_side, help=f"Enter a {_side} order, such as: {_side} 100 AAPL 150.25")(enter)


@app.command()
@logs_in(fix=True)
def replace(
    login: Login,
    order: OrderName,
    shares: Annotated[int, typer.Argument(help="The new size, fills included.")],
    price: Price,
    token: NewToken = None,
    tif: Annotated[
        str | None, typer.Option(help="day, extended, ioc, or seconds; by default the order's.")
    ] = None,
    display: Annotated[Display | None, typer.Option(help="By default the order's.")] = None,
    max_floor: MaxFloor = None,
    peg_offset: PegOffset = None,
    watch: Watch = 0,
) -> None:
    """Give an order a new size and price, such as: replace B1 200 150.30

    It keeps its peg, and its reserve and offset unless you give new ones.
    """
    from gateway.client.orders import Change

    change = Change(
        _order_name(login, order),
        token or _new_token(),
        shares,
        _price(price),
        None if tif is None else _lifetime(tif),
        None if display is None else _DISPLAYS[display],
        _peg_and_reserve(None, peg_offset, max_floor),
    )
    outcome = _outcome(login)
    (_replace_on_fix if login.is_fix else _replace_on_ouch)(login, change, watch, outcome)


def _replace_on_fix(login: Login, change: "Change", watch: float, outcome: "Outcome") -> None:
    import trio

    from gateway.cli import send_fix
    from gateway.client.fix_orders import fix_replace

    def request(report: "FixMessage | None") -> "FixMessage":
        _require_terms(change, report)
        outcome.note_symbol((report["symbol"] if report else None) or "")
        return fix_replace(change, report, login.protocol)

    inherited = change.lifetime, change.display, change.peg_and_reserve.peg_offset
    if login.port and login.port.dialect == "nasdaq" and inherited != (None, None, None):
        raise InputError(
            "in Nasdaq's dialect of FIX, a replace cannot change --tif, --display or --peg-offset"
        )
    trio.run(send_fix.exchange, login, change.order, request, watch, outcome)
    outcome.require_success("replace", "the venue has ignored the replace")


def _replace_on_ouch(login: Login, change: "Change", watch: float, outcome: "Outcome") -> None:
    import trio

    from gateway.cli import send_soup
    from gateway.client.orders import ouch42_replace, ouch50_replace
    from gateway.client.rejects import explain_invalid_terms

    old: Any = trio.run(send_soup.find_order, login, change.order)
    _require_terms(change, old)
    outcome.note_symbol(old.symbol if old else "")
    with _as_input_errors():
        message = (ouch42_replace if login.protocol == "ouch42" else ouch50_replace)(change, old)
    trio.run(send_soup.exchange, login, message, watch, outcome)
    silence = f"the order {change.order!a} is not open, or the token {change.token!a} has been used"
    outcome.require_success("replace", silence)
    if "Canceled" in outcome.kinds and "Replaced" not in outcome.kinds:
        why = explain_invalid_terms(outcome.attempt)
        raise GatewayError(f"the replace was invalid, so the order was cancelled: {why}")


def _require_terms(change: "Change", old: object) -> None:
    """Defaults would not do: they could put a hidden order on display."""
    if old is None and (change.lifetime is None or change.display is None):
        raise GatewayError(
            f"the port's messages show no order {change.order!a}."
            " To send the replace anyway, give --tif and --display"
        )


@app.command()
@logs_in(fix=True)
def cancel(
    login: Login,
    token: OrderName,
    shares: Annotated[
        int, typer.Option(help="Reduce the order to this size, fills included; not on FIX.")
    ] = 0,
    watch: Watch = 0,
) -> None:
    """Cancel or reduce an order."""
    import trio

    from gateway.cli import send_fix, send_soup
    from gateway.client.fix_orders import fix_cancel
    from protocol import ouch42, ouch50

    def request(report: "FixMessage | None") -> "FixMessage":
        # That dialect has no resets, so its reports are complete, and it needs the order's terms.
        if report is None and login.port and login.port.dialect == "nasdaq":
            raise GatewayError(f"the port's messages show no order {token!a}")
        return fix_cancel(token, _new_token(), report, login.protocol)

    token, outcome = _order_name(login, token), _outcome(login)
    if not login.is_fix:
        message: Message = ouch42.CancelOrder(token, shares)
        if login.protocol == "ouch50":
            message = ouch50.CancelOrder(int(token), shares)
        trio.run(send_soup.exchange, login, message, watch, outcome)
    elif shares:
        raise InputError(
            "a FIX cancel has no size; to reduce an order, use `ouchgate send replace`"
        )
    else:
        trio.run(send_fix.exchange, login, token, request, watch, outcome)
    silence = "this port has no such open order, it is that small already, or its legs are out"
    if login.settings is None or login.settings.venue.schedule:
        silence += "; or it waits for a cross, and such a cancel has been answered once"
    outcome.require_success("cancel", silence)
    if outcome.is_pending:
        print("The cancel waits for the order's cross or legs, which may fill it.", file=sys.stderr)


@app.command("watch")
@logs_in(fix=True)
def watch_port(
    login: Login,
    sequence: Annotated[int, typer.Option(min=0, help="The first message; 0 for new ones.")] = 1,
    seconds: Watch = math.inf,
) -> None:
    """Print a port's messages: the day so far, then live."""
    import trio

    from gateway.cli import send_fix, send_soup

    trio.run(send_fix.watch if login.is_fix else send_soup.watch, login, sequence, seconds)


def _outcome(login: Login, symbol: str = "") -> "Outcome":
    from gateway.cli.send_outcome import Outcome
    from gateway.client.rejects import Attempt

    if login.protocol == "itch50":
        raise InputError("that is a market data port; `ouchgate send watch` reads it")
    if login.port and login.port.drop_copy:
        raise InputError("that is a drop copy port; `ouchgate send watch` reads it")
    return Outcome(Attempt(symbol, login.problems))


def _order_name(login: Login, name: str) -> str:
    if login.protocol != "ouch50":
        return name
    if not (re.fullmatch(r"[0-9]{1,10}", name) and int(name) < 1 << 32):
        raise InputError(f"OUCH 5.0 names an order by its UserRefNum, and {name!r} is not one")
    return str(int(name))


def _price(price: str) -> int:
    from gateway.client.terms import MARKET
    from protocol.ouch42 import MARKET_PRICE

    if price.lower() == MARKET:
        return MARKET_PRICE
    if (limit := options.dollars(price)) == MARKET_PRICE:  # a limit must never lose its limit
        raise InputError(f"the price {price!r} is too high; for a market order, write market")
    return limit


def _peg_and_reserve(peg: Peg | None, offset: str | None, max_floor: int | None) -> "PegAndReserve":
    from gateway.client.peg_and_reserve import PegAndReserve, to_offset

    with _as_input_errors():
        units = None if offset is None else to_offset(offset)
    return PegAndReserve(peg.value if peg else None, units, max_floor)


@contextmanager
def _as_input_errors() -> Iterator[None]:
    """For terms that cannot be put in the port's protocol."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def _lifetime(tif: str) -> int:
    from gateway.client.terms import NAMED_LIFETIMES

    named = NAMED_LIFETIMES.get(tif.lower())
    if named is None and not re.fullmatch(r"[0-9]{1,10}", tif):
        raise InputError(f"--tif {tif!r} must be day, extended, ioc, or a number of seconds")
    return int(tif) if named is None else named


def _new_token() -> str:
    return secrets.token_hex(4).upper()
