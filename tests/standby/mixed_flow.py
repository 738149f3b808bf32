"""Clients of each protocol that trade through takeovers, and remember all that they heard."""

from contextlib import suppress
from itertools import count
from random import Random

import trio

from gateway.client import ConnectionLost, LoginRejected
from gateway.client.fix import Numbers, connect_fix
from gateway.client.orders import OrderWriter
from gateway.tasks import background
from protocol import itch50, ouch42
from protocol.fix.wire import Sender
from protocol.soup.packets import SESSION_UNAVAILABLE

BURST = 5
_SILENCE_SECONDS = 10
_PROBE_SECONDS = 0.1


class Listener:
    """Logs in wherever it can, again and again."""

    def __init__(self, port, nodes):
        self.port, self.nodes = port, nodes
        self.protocol = nodes[0].loaded.settings.ports[port].protocol
        self.heard = []
        self._changed = trio.lowlevel.ParkingLot()
        self._connection = trio.CancelScope()

    async def run(self):
        while True:
            for node in self.nodes:
                try:
                    self._connection = trio.CancelScope()
                    with self._connection, suppress(ConnectionLost, trio.TooSlowError):
                        await self._converse(node)
                except LoginRejected as rejection:
                    if rejection.reason != SESSION_UNAVAILABLE:
                        raise
            await trio.sleep(0.03)  # between rounds of connection attempts

    def move_on(self):
        """As when its venue has been silent for too long."""
        self._connection.cancel()

    async def until(self, condition):
        while not condition():
            await self._changed.park()

    async def _converse(self, node):
        options = {"reconnect_for": 0, "silence": _SILENCE_SECONDS}
        async with node.connect(self.port, sequence=len(self.heard) + 1, **options) as client:
            await self._talk(client)

    async def _talk(self, client):
        while True:
            if (message := await client.receive()) is not None:
                self.heard.append(message)
                self._take(message)
            self._changed.unpark_all()


class Subscriber(Listener):
    def __init__(self, port, nodes):
        super().__init__(port, nodes)
        self.open = {}

    def _take(self, message):
        if isinstance(message, itch50.AddOrder):
            assert message.order_ref not in self.open, message
            self.open[message.order_ref] = message.shares
        elif isinstance(message, itch50.OrderExecuted | itch50.OrderCancel):
            self.open[message.order_ref] -= message.shares
        elif isinstance(message, itch50.OrderDelete):
            self.open[message.order_ref] = 0


class Prober(Listener):
    """From the first moment of each login, it tries to buy at a price that must never trade."""

    def __init__(self, port, nodes, symbol, price):
        super().__init__(port, nodes)
        self._orders = (
            ouch42.EnterOrder(str(n), "B", 1, symbol, price, ouch42.IOC) for n in count()
        )

    async def _talk(self, client):
        async with background() as nursery:
            nursery.start_soon(self._send, client)
            await super()._talk(client)

    async def _send(self, client):
        while True:
            await client.send(next(self._orders))
            await trio.sleep(_PROBE_SECONDS)

    def _take(self, message):
        assert not isinstance(message, ouch42.Executed | ouch42.Rejected), message


class Trader(Listener):
    """Enters orders in bursts, cancels some, and sends again whatever was left unanswered."""

    def __init__(self, port, nodes, seed, symbols):
        super().__init__(port, nodes)
        self.open = {}  # the shares left of each order that was accepted, by token
        self.wanted = 0
        self._random, self._symbols = Random(f"{seed} {port}"), symbols
        self._writer, self._tokens = OrderWriter(self.protocol), count(1)
        self._unanswered, self._asked_to_cancel = {}, set()

    def want(self, bursts):
        self.wanted += bursts * BURST
        self._changed.unpark_all()

    async def _talk(self, client):
        async with background() as nursery:
            nursery.start_soon(self._send, client)
            await super()._talk(client)

    async def _send(self, client):
        await client.send(*self._unanswered.values())
        while True:
            await self.until(lambda: not self._unanswered and len(self.open) < self.wanted)
            await client.send(*self._cancels(), *[self._order() for _ in range(BURST)])

    def _order(self):
        token, pick = str(next(self._tokens)), self._random.choice
        side, symbol = pick("BS"), pick([*self._symbols[-2:], "AAPL"])
        cents = 1000 + self._random.randint(-2, 6) * (1 if side == "S" else -1)
        order = self._writer.enter(token, side, pick([100, 200, 300]), symbol, cents * 100, {})
        self._writer.note_sent(order)
        self._unanswered[token] = order
        return order

    def _cancels(self):
        resting = [token for token, shares in self.open.items() if shares]
        tokens = set(self._random.sample(resting, min(1, len(resting)))) - self._asked_to_cancel
        self._asked_to_cancel |= tokens
        return [self._writer.cancel(token, 0) for token in tokens]

    def _take(self, message):
        kind, token, shares = self._read(message)
        if kind == "Accepted":
            assert self._unanswered.pop(token, None), f"accepted twice: {message}"
            self.open[token] = shares
        elif kind == "Executed":
            self.open[token] -= shares
        elif kind == "Canceled":
            assert token in self._asked_to_cancel, f"cancelled without cause: {message}"
            self.open[token] = 0
        else:
            assert kind in ("SystemEvent", "CancelRejected"), message

    def _read(self, message):
        token = getattr(message, "token", None) or str(getattr(message, "user_ref", ""))
        return type(message).__name__, token, getattr(message, "shares", 0)


class FixTrader(Trader):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._numbers = Numbers()

    async def _converse(self, node):
        username, password = node.credentials(self.port)
        login = node.address(self.port), Sender(b"FIX.4.2", username.encode(), b"INET"), password
        async with connect_fix(*login, self._numbers) as client:
            await self._talk(client)

    def _read(self, message):
        if message.msg_type == "9":
            return "CancelRejected", message[41], 0
        kinds = {"0": "Accepted", "1": "Executed", "2": "Executed", "4": "Canceled"}
        kind = kinds.get(message[150])
        return kind, message[41] or message[11], int(message[32 if kind == "Executed" else 38] or 0)
