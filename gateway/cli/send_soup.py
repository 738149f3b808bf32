"""`send` on a SoupBinTCP port: OUCH, an ITCH feed or its snapshot."""

import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import replace
from typing import Any

import trio

from gateway.cli.login import Login
from gateway.cli.send_replies import Replies, Reply, after_sending, print_reply, stay
from gateway.client import Client, ConnectionLost, ProtocolError, SessionEnded
from gateway.client.orders import ask_next_user_ref
from gateway.errors import GatewayError, InputError
from gateway.initiator.errors import ClosedByVenue
from gateway.initiator.soup import RECONNECT_SECONDS, find_head
from protocol import ouch42, ouch50, table
from protocol.soup.packets import SILENCE_SECONDS

Terms = ouch42.Accepted | ouch42.Replaced | ouch50.Accepted | ouch50.Replaced


async def watch(login: Login, sequence: int, seconds: float) -> None:
    _name_the_zone(login)
    with _naming_the_protocol(login):
        async with _log_in(login, sequence) as client:
            client.reconnect_for = RECONNECT_SECONDS
            await stay(client, seconds, print_reply)


async def exchange(
    login: Login, about: str | None, write: Callable[[Any], Any], seconds: float, replies: Replies
) -> None:
    """`write` gets the Accepted or Replaced of the order whose token or UserRefNum is `about`."""
    message = write(None if about is None else await _find_order(login, about))
    _name_the_zone(login)
    with _naming_the_protocol(login):
        async with _log_in(login, 0) as client:
            try:
                if isinstance(message, ouch50.EnterOrder | ouch50.ReplaceOrder):
                    with trio.fail_after(SILENCE_SECONDS):
                        message = replace(message, user_ref=(await ask_next_user_ref(client))[0])
            except trio.TooSlowError:
                raise GatewayError("no answer to an Account Query; is it an ouch50 port?") from None
            except ClosedByVenue:
                _raise_if_refused(login, client)
                raise

            def take(reply: Reply) -> None:
                replies.take(reply)
                client.reconnect_for = RECONNECT_SECONDS  # the venue understands us

            with after_sending():
                try:
                    await client.send(message)
                    await stay(client, seconds, take)
                finally:
                    if not replies.kinds:
                        _raise_if_refused(login, client)
        if not replies.kinds:  # ignored, unless the venue went down: its replay settles which
            with after_sending():
                async with _log_in(login, client.sequence) as client:
                    await stay(client, 0, replies.take)


async def user_ref_of(login: Login, client_id: str) -> str:
    found: dict[int, Terms] = {}
    for order in await _orders_with(login, client_id.encode("latin-1", "replace")):
        if isinstance(order, ouch50.Replaced):
            found.pop(order.previous_user_ref, None)
        if isinstance(order, ouch50.Accepted | ouch50.Replaced):
            found |= {order.user_ref: order} if order.client_order_id == client_id else {}
    if len(names := list(filter(None, map(_name_of, found.values())))) != 1:
        how_many = "several orders" if names else "no order"
        raise InputError(f"the port has had {how_many} {client_id!a}; give a UserRefNum")
    return names[0]


async def _find_order(login: Login, name: str) -> Terms | None:
    is_42 = login.speaks is table.OUCH42
    mark = name.encode("latin-1", "replace") if is_42 else int(name).to_bytes(4)
    found = [order for order in await _orders_with(login, mark) if _name_of(order) == name]
    return found[-1] if found else None


async def _orders_with(login: Login, mark: bytes) -> list[Terms]:
    """Most of a long day's messages lack those bytes, and need not be decoded."""
    found = []
    with _naming_the_protocol(login), suppress(ClosedByVenue, SessionEnded):
        async with _log_in(login, 1) as client:
            await client.log_out()
            while True:
                for raw in await client.receive_batch():
                    if raw[:1] in (b"A", b"U") and mark in raw:
                        found.append(login.speaks.replies.decode(raw))
    return [reply for reply in found if isinstance(reply, Terms)]


def _name_of(order: Terms) -> str:
    if isinstance(order, ouch42.Accepted | ouch42.Replaced):
        return order.token
    channel = (order.options or {}).get(ouch50.Tag.USER_REF_INDEX, b"")
    return "" if any(channel) else str(order.user_ref)


@asynccontextmanager
async def _log_in(login: Login, sequence: int) -> AsyncIterator[Client]:
    """It does not reconnect, or a message that makes the venue hang up would go unnoticed."""
    start = ("", sequence) if sequence else await find_head(login.connect)
    async with login.connect(*start) as client:
        yield client


def _raise_if_refused(login: Login, client: Client) -> None:
    if said := client.last_debug:
        raise GatewayError(f"the venue hung up, saying {said!a}\n{_is_it(login)}") from None


@contextmanager
def _naming_the_protocol(login: Login) -> Iterator[None]:
    try:
        yield
    except ProtocolError as error:
        raise GatewayError(f"cannot read the venue's message: {error}\n{_is_it(login)}") from None
    except ConnectionLost as error:
        is_the_ports_own = login.port is not None and login.port.protocol == login.protocol
        if is_the_ports_own or "connection was closed" not in str(error):
            raise
        raise GatewayError(f"{error}\n{_is_it(login)}") from None


def _is_it(login: Login) -> str:
    return f"This spoke {login.protocol}. If the port speaks something else, pass --protocol"


def _name_the_zone(login: Login) -> None:
    """OUCH's times do not say, and a script may count on the columns that they are in."""
    if sys.stderr.isatty():
        zone = login.settings.venue.timezone if login.settings else "the venue's time zone"
        print(f"Times are in {zone}.", file=sys.stderr)
