"""`send`: a client by hand."""

import inspect
import math
import re
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.cli import options
from gateway.cli.login import Command, Login, logs_in, with_options
from gateway.errors import GatewayError, InputError
from gateway.order_terms import TERMS, Fields, OrderTerms, Term
from protocol import table
from protocol.prices import MARKET

if TYPE_CHECKING:
    from gateway.cli.send_replies import Replies
    from gateway.client.orders import Requests
    from protocol.describe import AnyMessage

app = typer.Typer(
    help="Enter, replace or cancel an order by hand, and watch the replies.", no_args_is_help=True
)

Price = Annotated[
    str, typer.Argument(help="In dollars, such as 150.25; or market. For a peg, its limit.")
]
OrderName = Annotated[
    str,
    typer.Argument(metavar="TOKEN", help="Or a ClOrdID. On OUCH 5.0, a number is a UserRefNum."),
]
NewToken = Annotated[
    str | None,
    typer.Option("--token", help="By default a random one. On OUCH 5.0 and FIX, the ClOrdID."),
]
Watch = Annotated[
    float, typer.Option(min=0, help="Seconds to stay and print replies; inf to stay until Ctrl-C.")
]

_SIDES = {"buy": "B", "sell": "S", "short": "T", "short-exempt": "E"}


def _takes_terms(*, of_a_replace: bool = False) -> Callable[[Command], Command]:
    """Gives a command an option for each term, and passes it those that were used as `given`."""
    terms = {name: term for name, term in TERMS.items() if term.in_a_replace or not of_a_replace}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_terms(**arguments: Any) -> None:
            given = {name: _plain(term, arguments.pop(name)) for name, term in terms.items()}
            command(given=given, **arguments)

        return with_options(with_terms, "given", [_option(*each) for each in terms.items()])

    return decorate


def _option(name: str, term: Term) -> inspect.Parameter:
    choices = {each: each for each in term.choices}
    kind: Any = StrEnum(name, choices) if choices else term.kind
    flag, least = "--" + name.replace("_", "-"), 0 if kind is int else None
    option = typer.Option(flag, help=term.help, metavar=term.metavar, min=least)
    return inspect.Parameter(
        name,
        inspect.Parameter.POSITIONAL_OR_KEYWORD,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def _plain(term: Term, value: object) -> object:
    if not isinstance(value, str):
        return value
    return value.upper() if term.in_capitals else str(value)


@logs_in(fix=True)
@_takes_terms()
def enter(
    login: Login,
    given: Fields,
    context: typer.Context,
    shares: Annotated[int, typer.Argument(help="The order's size.")],
    symbol: Annotated[str, typer.Argument(help="Such as AAPL.")],
    price: Price,
    token: NewToken = None,
    watch: Watch = 0,
) -> None:
    if given["tif"] is None and not given["cross"]:
        given["tif"] = "day"  # OUCH 4.2's own default lasts longer
    given["display"] = given["display"] or "anonymous"  # FIX would leave it to the venue
    side = _SIDES[context.info_name or ""]
    with _as_input_errors():
        terms = OrderTerms.read(
            token or _new_token(), side, shares, symbol.upper(), _price(price), given
        )
    _require_sense(login, terms, is_at_market=price.lower() == MARKET)
    replies = _expect_replies(login, terms.symbol)
    order = _written(login, lambda requests: requests.enter(terms))  # refused before any login
    _exchange(login, None, lambda _: order, watch, replies)
    replies.require_success("order", f"the token {terms.token!a} has been used today")


for _side in _SIDES:
    app.command(_side, help=f"Enter a {_side} order, such as: {_side} 100 AAPL 150.25")(enter)


def _require_sense(login: Login, terms: OrderTerms, *, is_at_market: bool) -> None:
    """A venue's reject would not say which two terms clash."""
    if terms.imbalance_only and (terms.cross in (None, "halt") or is_at_market):
        raise InputError("--imbalance-only needs a limit price, and --cross open or --cross close")
    if terms.imbalance_only and terms.display not in (None, "anonymous"):
        raise InputError("--imbalance-only takes the place of --display")
    if terms.cross and (terms.min_quantity or terms.route or terms.is_post_only):
        raise InputError("an order for a cross cannot be post-only or routed, or have a minimum")
    if terms.peg and (terms.cross or terms.route or terms.is_post_only):
        raise InputError("a peg cannot be post-only, routed or for a cross")
    if terms.peg and is_at_market and not login.speaks.is_fix:
        raise InputError("on OUCH, a peg needs a limit price")
    if terms.peg_offset and terms.peg not in ("primary", "market"):
        raise InputError("--peg-offset needs --peg primary or --peg market")


@app.command()
@logs_in(fix=True)
@_takes_terms(of_a_replace=True)
def replace(
    login: Login,
    given: Fields,
    order: OrderName,
    shares: Annotated[int, typer.Argument(help="The new size, fills included.")],
    price: Price,
    token: NewToken = None,
    watch: Watch = 0,
) -> None:
    """Give an order a new size and price, such as: replace B1 200 150.30

    It keeps each term that you do not give.
    """
    name = _order_name(login, order)
    with _as_input_errors():
        terms = OrderTerms.read(token or _new_token(), "", shares, "", _price(price), given)
    replies = _expect_replies(login)
    if _is_nasdaqs_fix(login) and (terms.tif, terms.display, terms.peg_offset) != (None,) * 3:
        raise InputError(
            "in Nasdaq's dialect of FIX, a replace cannot change --tif, --display or --peg-offset"
        )

    def write(old: Any) -> "AnyMessage":
        if old is not None:  # a replace names no symbol
            replies.attempt.symbol = (old["symbol"] if login.speaks.is_fix else old.symbol) or ""
        elif terms.tif is None or terms.display is None:
            raise GatewayError(  # defaults could put a hidden order on display
                f"the port's messages show no order {name!a}."
                " To send the replace anyway, give --tif and --display"
            )
        return _written(login, lambda requests: requests.replace(name, terms, old))

    _exchange(login, name, write, watch, replies)
    silence = f"the order {name!a} is not open, or the token {terms.token!a} has been used"
    if login.speaks.is_fix:
        silence = "the venue has ignored the replace"
    replies.require_success("replace", silence)
    replies.require_order_kept()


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
    name, replies = _order_name(login, token), _expect_replies(login)
    if shares and login.speaks.is_fix:
        raise InputError(
            "a FIX cancel has no size; to reduce an order, use `ouchgate send replace`"
        )

    def write(old: Any) -> "AnyMessage":
        # That dialect has no resets, so its reports are complete, and it needs the order's terms.
        if old is None and _is_nasdaqs_fix(login):
            raise GatewayError(f"the port's messages show no order {name!a}")
        return _written(login, lambda requests: requests.cancel(name, shares, old, _new_token()))

    _exchange(login, name if login.speaks.is_fix else None, write, watch, replies)
    silence = "this port has no such open order, it is that small already, or its legs are out"
    if login.settings is None or login.settings.venue.schedule:
        silence += "; or it waits for a cross, and such a cancel has been answered once"
    replies.require_success("cancel", silence)
    if replies.is_pending:
        print("The cancel waits for the order's cross or legs, which may fill it.", file=sys.stderr)


@app.command("watch")
@logs_in(fix=True)
def watch_port(
    login: Login,
    sequence: Annotated[int, typer.Option(min=0, help="The first message; 0 for new ones.")] = 1,
    seconds: Watch = math.inf,
) -> None:
    """Print a port's messages: the day so far, then live. On GLIMPSE, one snapshot."""
    import trio

    from gateway.cli import send_fix, send_soup

    if login.speaks.is_snapshot and sequence != 1:
        raise InputError("a snapshot is read from its start; --sequence is for its feed's port")
    if login.speaks.is_snapshot and not seconds:  # a logout at once could come before it is made
        seconds = math.inf
    trio.run((send_fix if login.speaks.is_fix else send_soup).watch, login, sequence, seconds)


def _exchange(
    login: Login, about: str | None, write: Callable[[Any], Any], seconds: float, replies: "Replies"
) -> None:
    import trio

    from gateway.cli import send_fix, send_soup

    exchange = send_fix.exchange if login.speaks.is_fix else send_soup.exchange
    trio.run(exchange, login, about, write, seconds, replies)


def _written(login: Login, write: Callable[["Requests"], "AnyMessage"]) -> "AnyMessage":
    from gateway.client.orders import requests_of
    from protocol.layout import Message

    with _as_input_errors():
        request = write(requests_of(login.speaks, login.config))
        if isinstance(request, Message):
            request.encode()  # for its error, if a field does not fit
    return request


def _expect_replies(login: Login, symbol: str = "") -> "Replies":
    from gateway.cli.send_replies import Replies
    from gateway.client.rejects import Attempt

    if login.speaks.is_feed:
        raise InputError("that is a market data port; `ouchgate send watch` reads it")
    if login.port and login.port.drop_copy:
        raise InputError("that is a drop copy port; `ouchgate send watch` reads it")
    return Replies(Attempt(symbol, login.problems))


def _is_nasdaqs_fix(login: Login) -> bool:
    return login.speaks.is_fix and login.port is not None and login.port.dialect == "nasdaq"


def _order_name(login: Login, name: str) -> str:
    if login.speaks is not table.OUCH50:
        return name
    if not (re.fullmatch(r"[0-9]{1,10}", name) and int(name) < 1 << 32):
        import trio

        from gateway.cli import send_soup

        return trio.run(send_soup.user_ref_of, login, name)
    return str(int(name))


def _price(price: str) -> int:
    from protocol.ouch42 import MARKET_PRICE

    if price.lower() == MARKET:
        return MARKET_PRICE
    if (limit := options.dollars(price)) == MARKET_PRICE:  # a limit must never lose its limit
        raise InputError(f"the price {price!r} is too high; for a market order, write market")
    return limit


@contextmanager
def _as_input_errors() -> Iterator[None]:
    """For terms that cannot be put in the port's protocol."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def _new_token() -> str:
    return secrets.token_hex(4).upper()
