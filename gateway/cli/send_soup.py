"""`send` on a SoupBinTCP port: OUCH, or an ITCH feed."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager, suppress
from functools import partial

import trio

from gateway.cli.login import Login
from gateway.cli.send_outcome import Outcome, after_sending
from gateway.client import Client, ConnectionLost, ProtocolError, SessionEnded, connect
from gateway.client.describe import describe, show_value
from gateway.client.errors import ClosedByVenue
from gateway.client.head import connect_at_head
from gateway.client.meanings import with_meaning
from gateway.client.orders import numbered
from gateway.client.soup import CATALOGUES, RECONNECT_SECONDS
from gateway.errors import GatewayError, InputError
from gateway.tasks import background
from protocol import ouch42, ouch50
from protocol.layout import Message
from protocol.soup.packets import SILENCE_SECONDS

Terms = ouch42.Accepted | ouch42.Replaced | ouch50.Accepted | ouch50.Replaced


async def watch(login: Login, sequence: int, seconds: float) -> None:
    _name_the_zone(login)
    with _naming_the_protocol(login):
        async with _log_in(login, sequence) as client:
            client.reconnect_for = RECONNECT_SECONDS
            await _print_replies(client, seconds, lambda reply: None)


async def exchange(login: Login, message: Message, seconds: float, outcome: Outcome) -> None:
    try:
        message.encode()
    except ValueError as error:
        raise InputError(str(error)) from None
    _name_the_zone(login)
    with _naming_the_protocol(login):
        async with _log_in(login, 0) as client:
            try:
                with trio.fail_after(SILENCE_SECONDS):
                    message = await numbered(client, message)
            except trio.TooSlowError:
                raise GatewayError("no answer to an Account Query; is it an ouch50 port?") from None
            except ClosedByVenue:
                _raise_if_refused(login, client)
                raise

            def take(reply: object) -> None:
                outcome.take(reply)
                client.reconnect_for = RECONNECT_SECONDS  # the venue understands us

            with after_sending():
                try:
                    await client.send(message)
                    await _print_replies(client, seconds, take)
                finally:
                    if not outcome.kinds:
                        _raise_if_refused(login, client)
        if not outcome.kinds:  # ignored, unless the venue went down: its replay settles which
            with after_sending():
                async with _log_in(login, client.sequence) as client:
                    await _print_replies(client, 0, outcome.take)


async def find_order(login: Login, name: str) -> Terms | None:
    """The Accepted or Replaced of the order with that token or UserRefNum."""
    is_42, found = login.protocol == "ouch42", None
    with _naming_the_protocol(login), suppress(ClosedByVenue, SessionEnded):
        async with _log_in(login, 1) as client:
            await client.log_out()
            # Most of a long day's messages need not be decoded.
            mark = name.encode("latin-1", "replace") if is_42 else int(name).to_bytes(4)
            while True:
                for raw in await client.receive_batch():
                    if raw[:1] in (b"A", b"U") and mark in raw:
                        reply = CATALOGUES[login.protocol].decode(raw)
                        if isinstance(reply, Terms) and _name_of(reply) == name:
                            found = reply
    return found


def _name_of(order: Terms) -> str:
    if isinstance(order, ouch42.Accepted | ouch42.Replaced):
        return order.token
    channel = (order.options or {}).get(ouch50.Tag.USER_REF_INDEX, b"")
    return "" if any(channel) else str(order.user_ref)


def _log_in(login: Login, sequence: int) -> AbstractAsyncContextManager[Client]:
    """It does not reconnect, or a message that makes the venue hang up would go unnoticed."""
    credentials = login.address, login.username, login.password
    at = partial(connect, *credentials, protocol=login.protocol, tls=login.tls, reconnect_for=0)
    if sequence:
        return at(sequence=sequence)
    return connect_at_head(lambda session, first: at(session=session, sequence=first))


async def _print_replies(client: Client, seconds: float, take: Callable[[object], None]) -> None:
    async def leave() -> None:
        await trio.sleep(seconds)
        with suppress(ConnectionLost):  # the reader hears why
            await client.log_out()

    async with background() as nursery:
        nursery.start_soon(leave)
        async for reply in client:
            take(reply)
            timestamp = getattr(reply, "timestamp", None)  # an unknown type has none
            when = "-" if timestamp is None else show_value("timestamp", timestamp)
            print(when, with_meaning(describe(reply), reply), flush=True)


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
