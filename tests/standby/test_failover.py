"""Faults under load, on a real three-node NATS cluster, with an OUCH and a FIX client trading."""

import signal
from contextlib import suppress
from functools import partial
from itertools import count

import pytest
import trio

from gateway.admin import requests
from gateway.client import ConnectionLost, connect
from gateway.client.fix import Numbers, connect_fix
from gateway.journal.day import read_batches
from protocol import ouch42
from protocol.fix.message import FixMessage
from protocol.fix.wire import Sender
from tests.support.environment import run_on
from tests.support.fix_wire import fields_of, split_frames
from tests.support.nats_cluster import NatsCluster
from tests.support.wire import order, split_packets

PORTS = {"ouch": {"mpid": "ABCD"}, "fix": {"mpid": "EFGH", "protocol": "fix42"}}
PATIENCE = 60
in_thread = trio.to_thread.run_sync


class Load:
    """Keeps some orders in flight, and sends again whatever a lost connection left unanswered."""

    def __init__(self, nodes):
        self.nodes = nodes
        self.heard, self.accepted, self.unanswered = [], [], set()
        self.tokens, self.watchdog, self.stopping = count(), trio.Event(), False

    async def trade(self, client):
        await client.send(*map(self.order, sorted(self.unanswered)))
        while self.unanswered or not self.stopping:
            while len(self.unanswered) < 20 and not self.stopping:
                self.unanswered.add(token := next(self.tokens))
                await client.send(self.order(token))
            if (token := self.take(await client.receive())) is not None:
                self.unanswered.remove(token)  # a second Accepted fails here
                self.accepted.append(token)
                self.watchdog.set()

    async def run(self):
        while self.unanswered or not self.stopping:
            for node in self.nodes:
                with suppress(ConnectionLost, trio.TooSlowError):
                    await self.converse(node)
            await trio.sleep(0.05)  # between rounds of connection attempts

    async def advance(self):
        target = len(self.accepted) + 100
        with trio.fail_after(PATIENCE):
            while len(self.accepted) < target:
                self.watchdog = trio.Event()
                await self.watchdog.wait()


class OuchLoad(Load):
    order = staticmethod(partial(order, side="B"))

    def take(self, message):
        self.heard.append(b"S" + message.encode())
        return int(message.token) if isinstance(message, ouch42.Accepted) else None

    async def converse(self, node):
        login = node.address("ouch"), *node.credentials("ouch")
        async with connect(
            *login, sequence=len(self.heard) + 1, reconnect_for=0, silence=2.5
        ) as client:
            await self.trade(client)


class FixLoad(Load):
    def __init__(self, nodes):
        super().__init__(nodes)
        self.numbers = Numbers()

    def order(self, token):
        return FixMessage("D", {11: token, 54: 2, 55: "AAPL", 38: 70, 40: 2, 44: 10})

    def take(self, message):
        self.scope.deadline = trio.current_time() + 2.5
        if message is None:
            return None
        self.heard.append(message)
        return int(message[11]) if message[150] == "0" else None

    async def converse(self, node):
        sender = Sender(b"FIX.4.2", node.credentials("fix")[0].encode(), b"INET")
        with trio.fail_after(2.5) as self.scope:
            async with connect_fix(node.address("fix"), sender, "test", self.numbers) as client:
                await self.trade(client)


class Site:
    def __init__(self, ouchgate):
        ouchgate.timeout = PATIENCE
        self.nats = NatsCluster(ouchgate)
        journal = self.nats.journal(lease_ms=1500)
        self.nodes = [ouchgate.create(PORTS, journal=journal) for _ in range(2)]
        self.nodes[0].start()
        self.rejoin(self.nodes[1])
        self.loads = OuchLoad(self.nodes), FixLoad(self.nodes)

    def rejoin(self, node):
        node.launch()
        node.wait_for_log("standing_by")

    def leader(self):
        [leader] = (n for n in self.nodes if n.ask(requests.Status())["role"] == "leader")
        return leader


async def kill_the_leader(site, advance):
    (leader := site.leader()).kill()
    await advance()
    await in_thread(site.rejoin, leader)


async def pause_the_leader_until_it_is_replaced(site, advance):
    (leader := site.leader()).process.child.send_signal(signal.SIGSTOP)
    await advance()
    leader.process.child.send_signal(signal.SIGCONT)
    await in_thread(leader.wait_for_log, "stepped_down")


async def kill_one_nats_server(site, advance):
    site.nats.kill(await in_thread(site.nats.stream_leader))


async def kill_both_at_once(site, advance):
    leader, nats_leader = site.leader(), await in_thread(site.nats.stream_leader)
    site.nats.kill(nats_leader)
    leader.kill()
    await advance()
    await in_thread(site.rejoin, leader)


async def lose_and_regain_the_quorum(site, advance):
    leader = site.leader()
    outages = [entry["event"] for entry in leader.process.log].count("journal_unavailable")
    site.nats.kill(0, 1)
    # One of these may be stored already, with only NATS's answer lost, and so yet be accepted.
    sent_in_time = [{*load.accepted, *load.unanswered} for load in site.loads]
    await in_thread(partial(leader.wait_for_log, "journal_unavailable", count=outages + 1))
    refusal = await in_thread(partial(run_on, leader, "ctl halt AAPL", code=1))
    assert "nothing can be journalled" in refusal
    assert leader.ask(requests.Status())["journal"] != "ok"
    for load, tokens in zip(site.loads, sent_in_time, strict=True):
        assert tokens.issuperset(load.accepted)
    site.nats.start(0, 1)


def said_by(node, port):
    [day] = node.data_dir.glob("days/*")
    return b"".join(
        s.data for batch in read_batches(day) for s in batch.said if s.port_number == port
    )


@pytest.mark.parametrize(
    "faults",
    [
        [kill_the_leader, pause_the_leader_until_it_is_replaced],
        [kill_one_nats_server],
        [kill_both_at_once],
        [lose_and_regain_the_quorum],
    ],
    ids=lambda faults: "-".join(fault.__name__ for fault in faults),
)
async def test_nothing_heard_is_lost_repeated_or_changed(ouchgate, faults):
    site = Site(ouchgate)
    ouch, fix = loads = site.loads

    async def advance():
        for load in loads:
            await load.advance()

    async with trio.open_nursery() as nursery:
        for load in loads:
            nursery.start_soon(load.run)
        for fault in faults:
            await advance()
            await fault(site, advance)
        await advance()
        ouch.stopping = fix.stopping = True
        nursery.cancel_scope.deadline = trio.current_time() + PATIENCE

    leader = site.leader()
    assert split_packets(said_by(leader, 0))[0][: len(ouch.heard)] == ouch.heard
    reports = [f for f in map(fields_of, split_frames(said_by(leader, 1))[0]) if f["35"] == "8"]
    keys = "34", "11", "17", "150", "14", "60"
    heard = [[message[key] for key in keys] for message in fix.heard]
    assert [[report[key] for key in keys] for report in reports[: len(heard)]] == heard
    for load in loads:
        assert sorted(load.accepted) == list(range(next(load.tokens)))
    for node in site.nodes:
        assert "gives the same" in run_on(node, "audit verify")
