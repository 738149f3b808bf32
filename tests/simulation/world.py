"""One seed's story: clients trade and misbehave while the server crashes and comes back."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from random import Random
from unittest.mock import patch

import trio
from msgspec import structs
from structlog.testing import capture_logs
from trio.testing import MockClock, wait_all_tasks_blocked

from engine.state.extra_terms import NO_EXTRA_TERMS
from engine.state.terms import Route
from gateway.venue.record import commands
from protocol import ouch42
from tests.model.checks.outside import from_away, from_the_operator
from tests.model.days.configs import START, TRADERS, random_settings
from tests.model.days.flow import EXTRA_MPID, PRICES, SYMBOLS
from tests.model.days.flow_by_protocol import AnyFlow
from tests.simulation.client import FixClient, SoupClient
from tests.simulation.disk import Crash, Disk
from tests.simulation.wiring import PASSWORD, Process, miniature
from tests.simulation.work import CROWD

STEPS = 90
SHUT_FOR_A_SECOND = "10:00:04-10:00:03"


class World:
    def __init__(self, seed, folder):
        self.seed = seed
        self.random = random = Random(seed)
        self.seen = Counter()  # what the story came across
        self.disk = Disk(folder, random, self.seen)
        self.data_dir = folder / "data"
        self.clock = MockClock()
        self.clock_error = 0  # of the server's machine
        self.starts_at = START
        self.set_the_scene()
        self._have_been_absent = set()
        self.settings = self._next_settings()
        # Without syncs only a process's death is survivable, so those stories have no power cuts.
        self.sync = random.random() < 0.9
        self.work_a_turn = random.choice((1, 1, 6, 2000))
        self.takes_snapshots = seed % 10 != 7  # or few recoveries would be from a journal alone
        self.server = None
        self.clients = []  # all that there have been
        self.newest = {}  # by port
        self.survivors = []  # those still logged in when trading stopped
        self.replays = {}  # by port: a client that read the last day from its start
        self.recoveries = []

    def set_the_scene(self):
        self.flow = AnyFlow(self.random)
        self.hours = SHUT_FOR_A_SECOND if self.random.random() < 0.15 else "always"

    def random_settings(self):
        return random_settings(self.random, self.hours)

    def venue_time(self):
        return self._now()

    def run(self):
        self.disk.root.mkdir()
        with (
            miniature(self.random, self.disk, self.work_a_turn, self.takes_snapshots),
            patch("trio.to_thread.run_sync", self._run_without_a_thread),
            # As under Hypothesis: trio then orders its tasks by this generator alone.
            patch.multiple(
                "trio._core._run", _ALLOW_DETERMINISTIC_SCHEDULING=True, _r=Random(self.seed)
            ),
            capture_logs() as self.logs,
        ):
            try:
                trio.run(self._story, clock=self.clock)
            finally:
                self._close_sockets()
                self.disk.release()

    def actions(self):
        """Each with its weight."""
        return {
            self._trade: 70,
            self._hear_from_away: 22,
            self._operate: 3,
            self._reload: 1.5,
            self._ask_for_a_fault: 3,
            self._hang_up: 5,
            self._log_out: 1,
            self._stop_or_resume_reading: 4,
            self._let_time_pass: 6,
            self._step_the_clock: 1,
            self._allow_another_snapshot: 4,
            self._crash_later: 2.5,
            self._crash_now: 1,
            self._stop: 0.4,
            self._end_day: 0.5,
        }

    def kinds_in(self, state):
        """The kinds of order whose recovery the story is there to test."""
        for order in state["orders"].values():
            extra = order["extra"] or NO_EXTRA_TERMS
            has_a_later_slice = any(part[0] != order["priority"] for part in order["reserve"] or ())
            yield from ["a refilled reserve"] * has_a_later_slice + ["a peg"] * bool(extra.peg)
            yield from ["a slid order"] * bool(extra.slide and extra.slide.shown)
            yield from ["a SCAN"] * (order["route"] is Route.SCAN)

    def _next_settings(self):
        """A port that came back without one of its MPIDs would be a new one. The model has none."""
        settings = self.random_settings()
        self._have_been_absent |= TRADERS.keys() - settings.ports.keys()
        for name in self._have_been_absent & settings.ports.keys():
            settings.ports[name] = structs.replace(settings.ports[name], extra_mpids=(EXTRA_MPID,))
        return settings

    async def _story(self):
        actions = self.actions()
        async with trio.open_nursery() as self._nursery:
            await self._start()
            for _ in range(3):
                await self._hear_from_away()
            if self.seed % 4 == 1:
                await self._gather_a_crowd()
            for action in self.random.choices(list(actions), list(actions.values()), k=STEPS):
                await action()
                await self._shuffle_along()
                if self.server.venue.away_market.awaited and self.random.random() < 0.5:
                    self.server.post(self._news_from_away())
                if self.disk.crashed:
                    await self._restart()
            await self._finish()
            self._nursery.cancel_scope.cancel()

    async def _gather_a_crowd(self):
        """So many alike that a walk of them would break the bound on a command's work."""
        await self._settle()
        client = self.newest.get("a") or self.newest["d"]
        order = self.order_for_a_crowd()
        for number in range(CROWD * client.logged_in):
            client.queue(replace(order, token=f"CROWD{number}").encode())
        await self._settle()

    def order_for_a_crowd(self):
        side, price, display = map(self.random.choice, ("BST", PRICES, "YN"))
        return ouch42.EnterOrder("", side, 200, SYMBOLS[0], price, display=display)

    async def _trade(self):
        client = self._some_client()
        if not client.connected:
            self._connect(client.port)
        elif client.logged_in and client.port in TRADERS:
            rules = self.settings.ports[client.port]
            for _ in range(self.random.choice((1, 2, 4, 8))):
                client.queue(self.flow.message(client.port, rules, self.venue_time()))

    async def _hear_from_away(self):
        self.server.post(self._news_from_away())

    def _news_from_away(self):
        return from_away(self.random, self.server.venue, answering=0.5)

    async def _operate(self):
        server = self.server
        with suppress(commands.Refused):  # it chose a trade that is not yet stored
            action = from_the_operator(self.random, server.venue, server.batches, may_disable=False)
            server.post(action)

    async def _ask_for_a_fault(self):
        port = self._some_client().port
        faults = [("delay", "300"), ("silence", "1.5"), ("cut", None), ("clear", None)]
        if self.settings.ports[port].protocol.startswith("fix"):
            faults += [("gap", "1"), ("gap", "5"), ("duplicate", None), ("resend", None)]
        if port in TRADERS:
            faults += [("lose", None)]
        fault = commands.Fault(port, *self.random.choice(faults))
        self.seen[f"{fault.kind} on {port}"] += 1
        self.server.faults.arm(fault)

    async def _reload(self):
        """Ports come and go only at restarts: dropping their clients is the reloader's job."""
        settings = self._next_settings()
        if settings.ports.keys() == self.settings.ports.keys():
            self.settings = settings
            self.server.reload(settings)

    async def _hang_up(self):
        client = self._some_client()
        client.write(self.random.choice((None, 30)))
        client.close()
        if self.random.random() < 0.7:
            self.seen["login straight after a hang-up"] += 1
            self._connect(client.port).write()

    async def _log_out(self):
        if (client := self._some_client()).logged_in:
            client.queue_logout()

    async def _stop_or_resume_reading(self):
        if (client := self._some_client()).logged_in:
            client.reading = not client.reading

    async def _let_time_pass(self):
        # The server is never slow here, so a login in progress must not see seconds go by.
        await wait_all_tasks_blocked()
        [seconds] = self.random.choices((0.3, 1, 2, 16), (8, 8, 4, 1))
        self.clock.jump(seconds)

    async def _step_the_clock(self):
        self.clock_error = self.random.choice((0, -40, 40)) * 10**9

    async def _allow_another_snapshot(self):
        self.server.allow_another_snapshot()

    async def _crash_later(self):
        kind, file, most = self.random.choice(
            (
                ("", "", 20),
                ("sync", "journal", 4),
                ("write", "journal", 4),
                ("write", "snapshot.new", 40),
                ("sync", "snapshot.new", 0),
            )
        )
        self.disk.crash_later(self.random.randint(0, most), kind, file)

    async def _crash_now(self):
        self.disk.crash()

    async def _stop(self):
        self.server.stop()
        await self._server_gone.wait()
        await self._restart()

    async def _end_day(self):
        self.server.post(commands.EndDay())
        if self.random.random() < 0.3:
            self.disk.crash_later(self.random.randint(0, 10))
        elif self.random.random() < 0.3:
            self.disk.crash_later(0, "sync", "days")

    async def _shuffle_along(self):
        """A few turns of the scheduler, so that the next action finds work half done."""
        random = self.random
        self.seen["orders wait for away venues"] += self.server.holds_orders()
        for client in self.newest.values():
            client.write(random.choice((None, None, None, 1, 17, 60)))
        for _ in range(random.choice((0, 1, 2, 3, 5))):
            await trio.lowlevel.checkpoint()
        self.clock.jump(random.choice((0, 0.001)))
        for client in self.newest.values():
            if client.reading:
                client.read(random.choice((7, 100, 1 << 16, 1 << 16)))

    def _some_client(self):
        return self.newest[self.random.choice(list(self.settings.ports))]

    def _connect(self, port, sequence=None):
        last, protocol = self.newest.get(port), self.settings.ports[port].protocol
        if protocol.startswith("fix"):
            wanted = sequence or self.random.choice((0, 1, self.random.randint(1, 30)))
            number, interval = last.next_number if last else 1, self.random.choice((0, 0, 5))
            client = FixClient(port, PASSWORD, protocol, number, wanted, interval, self._now)
        else:
            if sequence is None:
                resume = last.sequence + len(last.heard) if last and last.session else 1
                anywhere = self.random.randint(1, resume)
                sequence = self.random.choice((resume, resume, resume, 1, anywhere, 0))
            client = SoupClient(port, PASSWORD, sequence)
        self.newest[port] = client
        self.clients.append(client)
        if self.server.ready:
            self.server.accept(port, client.servers_end)
        return client

    async def _start(self, sequence=None):
        while True:
            self.server = Process(self.data_dir, self.settings, self._wall_clock)
            self._process, self._server_gone = trio.CancelScope(), trio.Event()
            self._nursery.start_soon(self._live)
            while not (self.server.ready or self.disk.crashed):
                await trio.lowlevel.checkpoint()
            if not self.disk.crashed:
                break
            self.seen["crash during recovery"] += 1
            await self._bury()
        self.seen["recovery from a snapshot"] += self.server.snapshotted_before
        if recovered := self.server.recovered:
            self.recoveries.append(recovered)
            self.seen["recovery with legs out"] += bool(recovered[2]["sweeps"])
            refusing = [port for port in self.server.venue.ports if port.account.refuses_next]
            self.seen["recovery with a refusal due"] += bool(refusing)
            start = "snapshot" if self.server.snapshotted_before else "journal"
            for kind in self.kinds_in(recovered[2]):
                self.seen[f"{kind} from a {start}"] += 1
        for port in self.settings.ports:
            self._connect(port, sequence).write()

    async def _live(self):
        with self._process:
            try:
                await self.server.run(self.sync, replicated=self.seed % 3 == 0)
            except* Crash:
                pass
        self.server.ready = False
        self._server_gone.set()

    async def _bury(self):
        self._process.cancel()
        await self._server_gone.wait()
        for client in self.newest.values():
            # What reached its socket counts as heard: the server cannot know otherwise.
            while client.read():
                pass
        self._close_sockets()
        if self.disk.crashed:
            self.disk.reboot(power_cut=self.sync and self.random.random() < 0.6)

    async def _restart(self):
        await self._bury()
        self.clock.jump(self.random.choice((0, 0.1, 1.5)))
        if self.random.random() < 0.25:
            self.settings = self._next_settings()
        if self.random.random() < 0.3:
            self.disk.crash_later(self.random.randint(0, 5))
        await self._start()

    async def _finish(self):
        """Let all catch up, crash once more, ask for the whole day and probe what was restored."""
        self.disk.defuse()
        self.server.faults.clear()
        await self._settle()
        self.survivors = [client for client in self.newest.values() if client.logged_in]
        self.disk.crash()
        await self._bury()
        await self._start(sequence=1)
        self.replays = {port: self.newest[port] for port in self.settings.ports}
        await self._settle()
        for port, client in self.replays.items():
            for message in self.flow.probes(port, self.settings.ports[port], self.venue_time()):
                client.queue(message)
        await self._settle()

    async def _settle(self):
        busy = True
        while busy:
            for client in self.newest.values():
                client.write()
            await wait_all_tasks_blocked()
            reads = [client.read() for client in self.newest.values()]
            busy = any(reads)
            if self.server.ready and self.server.venue.away_market.awaited:
                self.server.post(self._news_from_away())
                busy = True

    def _close_sockets(self):
        for client in self.clients:
            client.close()
            client.servers_end.close()

    def _now(self):
        return self.starts_at + round(self.clock.current_time() * 10**9)

    def _wall_clock(self):
        return self._now() + self.clock_error

    async def _run_without_a_thread(self, function, *args):
        # Trading goes on for a while, as it would beside a real thread.
        for _ in range(self.random.randint(1, 4)):
            await trio.lowlevel.checkpoint()
        self.disk.check_alive()
        return function(*args)
