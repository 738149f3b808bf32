"""A case's own venue, and the lines by which the client reaches it."""

import copy
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import randrange
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeVar

import trio

from gateway.errors import GatewayError
from gateway.tools.certify.beliefs import Holding, holdings_at
from gateway.tools.certify.case import CLIENT, GLIMPSE, PASSWORD, USERNAME, Case
from gateway.tools.certify.ledger import Ledger
from gateway.tools.certify.line import HOST, Line
from gateway.tools.certify.mold_line import MoldLine
from gateway.tools.certify.program import FOLDER_VARIABLE
from gateway.tools.certify.results import Transcript
from gateway.tools.harness.venue import Harness
from gateway.tools.scenario.play import Player
from gateway.tools.scenario.steps import Step

T = TypeVar("T")

# Below those that Linux hands out unasked, so that no socket takes one while it lies unused.
_FREE_NUMBERS = 20_000, 32_000
_VENUE_SECONDS = 60.0  # a busy machine is not the client's fault


class PortNumbers(NamedTuple):
    # For the client
    line: int
    glimpse: int
    packets: int
    requests: int
    # For the venue
    venue_packets: int
    venue_requests: int

    @classmethod
    def reserve(cls, held: ExitStack) -> "PortNumbers":
        return cls(*(_reserve(held) for _ in cls._fields))


def _reserve(held: ExitStack) -> int:
    """For TCP and UDP. Our listener can bind beside the holder, and another holder cannot."""
    holder = held.enter_context(socket.socket())
    for _ in range(*_FREE_NUMBERS):
        number = randrange(*_FREE_NUMBERS)
        with socket.socket(type=socket.SOCK_DGRAM) as trial, suppress(OSError):
            trial.bind((HOST, number))
            holder.bind((HOST, number))
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            return number
    raise GatewayError(f"there is no free port on {HOST}")


class Stage:
    def __init__(
        self, case: Case, player: Player, numbers: PortNumbers, transcript: Transcript
    ) -> None:
        self.case, self.venue, self.ledger = case, player.own, Ledger()
        self.line = Line(CLIENT, self.venue.loaded, transcript, self.ledger.note_message)
        self.glimpse = Line(GLIMPSE, self.venue.loaded, transcript, self.ledger.note_message)
        self.mold = MoldLine(transcript, numbers.packets if case.protocol.is_feed else 0)
        self._player, self._numbers = player, numbers

    @property
    def changes(self) -> int:
        return self.line.changes + self.glimpse.changes + self.mold.changes

    def variables(self) -> dict[str, str]:
        """What the client is told."""
        case, numbers = self.case, self._numbers
        folder = self.venue.config_path.with_name("client")
        folder.mkdir()
        variables = {
            "OUCHGATE_PROTOCOL": case.protocol.name,
            "OUCHGATE_ADDRESS": f"{HOST}:{numbers.line}",
            "OUCHGATE_USERNAME": USERNAME,
            "OUCHGATE_PASSWORD": PASSWORD,
            "OUCHGATE_CASE": case.name,
            FOLDER_VARIABLE: str(folder),
        }
        if not case.protocol.is_feed:
            variables["OUCHGATE_MPID"] = case.scenario.settings.ports[CLIENT].mpid
        else:
            variables["OUCHGATE_JOIN"] = case.join or "soup"
            variables["OUCHGATE_GLIMPSE_ADDRESS"] = f"{HOST}:{numbers.glimpse}"
            variables["OUCHGATE_MOLD_ADDRESS"] = f"{HOST}:{numbers.packets}"
            variables["OUCHGATE_MOLD_REQUESTS_ADDRESS"] = f"{HOST}:{numbers.requests}"
        return variables

    async def open(self, nursery: trio.Nursery) -> None:
        numbers, self._nursery = self._numbers, nursery
        self._first_session = await self.call(self._session)
        await self._listen()
        if self.case.protocol.is_feed:
            await nursery.start(self.mold.pass_on_packets, numbers.venue_packets)
            requests = numbers.requests, numbers.venue_requests
            await nursery.start(self.mold.pass_on_requests, *requests)

    async def play(self, step: Step) -> None:
        """One of a scenario's."""
        if step.what == "restart":
            self.line.close()
            self.glimpse.close()
        await self.call(self._play, step)
        if step.what == "restart":
            await self._listen()

    async def holdings(self) -> dict[str, Holding]:
        return await self.call(holdings_at, self.venue, self.ledger)

    async def call(self, function: Callable[..., T], *arguments: object) -> T:
        """The harness blocks, and the lines must go on."""
        return await trio.to_thread.run_sync(function, *arguments)

    def _play(self, step: Step) -> None:
        self._player.play(step)
        self.venue.last_numbers()  # so that it has happened before the next step
        if self._session() != self._first_session:
            raise GatewayError(f"step {step.number} ends the day, and a case must stay within one")

    def _session(self) -> str:
        return str(self.venue.request("status")["session"])

    async def _listen(self) -> None:
        await self.line.open(self._nursery, self._numbers.line, self.venue.endpoint(CLIENT))
        if self.case.protocol.is_feed:
            snapshots = self.venue.endpoint(GLIMPSE)
            await self.glimpse.open(self._nursery, self._numbers.glimpse, snapshots)


@asynccontextmanager
async def staged(
    case: Case, numbers: PortNumbers, transcript: Transcript, starting: trio.CapacityLimiter
) -> AsyncIterator[Stage]:
    """The stage is not open yet. `starting` is shared by the cases that run side by side."""
    tables = copy.deepcopy(case.scenario.tables)
    if case.protocol.is_feed:
        mold = {"to": f"{HOST}:{numbers.venue_packets}", "requests": numbers.venue_requests}
        tables["ports"][CLIENT]["mold"] = mold
    held = ExitStack()
    try:
        folder = held.enter_context(TemporaryDirectory(prefix="certify-"))
        harness = held.enter_context(Harness(Path(folder), _VENUE_SECONDS))
        scenario, left_free = replace(case.scenario, tables=tables), (CLIENT, GLIMPSE)
        start = partial(Player, scenario, harness, None, lambda _: None, left_free)
        player = await trio.to_thread.run_sync(start, limiter=starting)
        yield Stage(case, player, numbers, transcript)
    finally:
        with trio.CancelScope(shield=True):
            await trio.to_thread.run_sync(held.close)
