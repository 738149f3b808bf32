"""Takeover after takeover under mixed flow. Most rounds end with the other node leading.

TAKEOVER_ROUNDS says how many, and TAKEOVER_SEED picks the faults and the orders.
"""

import os
import shutil
import signal
from collections import Counter
from functools import partial
from random import Random

import trio

from gateway.admin import requests
from gateway.journal.day import read_batches
from gateway.tasks import background
from tests.standby.mixed_flow import BURST, FixTrader, Prober, Subscriber, Trader
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.fix_wire import fields_of, split_frames
from tests.support.mold import Handler
from tests.support.nodes import (
    STREAM_READ,
    away_venue,
    behind_proxies,
    gets_in,
    logged,
    stand_by,
    status_of,
)
from tests.support.wire import split_packets

ROUNDS = int(os.environ.get("TAKEOVER_ROUNDS", "11"))
SEED = int(os.environ.get("TAKEOVER_SEED", "0"))
PATIENCE = 120
PORTS = {
    "ouch42": {"mpid": "AAAA"},
    "ouch50": {"mpid": "BBBB", "protocol": "ouch50"},
    "fix": {"mpid": "CCCC", "protocol": "fix42"},
    "feed": {"protocol": "itch50"},
    "probe": {"mpid": "FFFF"},
    "vault": {"mpid": "DDDD", "password": "word0"},
    "guest0": {"mpid": "EEEE"},
}
in_thread = trio.to_thread.run_sync


class Site:
    def __init__(self, ouchgate, nats):
        self.nats, self.random = nats, Random(SEED)
        self.symbols, self.reloads = ["AWAY", "AAPL", "MSFT"], 0
        self.away = away_venue(ouchgate, "AWAY")
        self.handler = ouchgate.cleanup.enter_context(Handler())
        self.packets, self.stale_packets = [], []
        self._mold_came = trio.lowlevel.ParkingLot()
        self.nodes = self.leader, self.standby = [self._node(ouchgate) for _ in range(2)]
        self.leader.start()
        place(self.leader.client("vault"), "worse", symbol="AWAY", price="11")
        self.leader.client("vault").drop()
        stand_by(self.standby)
        terms = self.nodes, SEED, self.symbols
        self.traders = [
            Trader("ouch42", *terms),
            Trader("ouch50", *terms),
            FixTrader("fix", *terms),
        ]
        self.feed = Subscriber("feed", self.nodes)
        self.prober = Prober("probe", self.nodes, "AWAY", 110_000)
        self.clients = *self.traders, self.feed, self.prober

    def _node(self, ouchgate):
        ports = PORTS | {"feed": PORTS["feed"] | {"mold": {"to": self.handler.to}}}
        venue, routing = {"symbols": self.symbols}, {"timeout_ms": 5000}
        return behind_proxies(
            ouchgate, self.nats, self.away, ports, 500, venue=venue, routing=routing
        )

    async def listen_to_mold(self):
        """A packet is stale if it goes back on one that came before it."""
        reached = 0
        while True:
            await trio.lowlevel.wait_readable(self.handler)
            for packet in self.handler.arrived():
                (self.stale_packets if packet.sequence < reached else self.packets).append(packet)
                reached = max(reached, packet.sequence + packet.count)
            self._mold_came.unpark_all()

    async def until_mold_beats(self, times):
        """A node that is still sending would by then have sent a heartbeat too."""
        start = len(self.packets)
        while sum(not packet.count for packet in self.packets[start:]) < times:
            await self._mold_came.park()

    async def trade(self, bursts=1):
        for trader in self.traders:
            trader.want(bursts)
        for trader in self.traders:
            await trader.until(lambda trader=trader: len(trader.open) >= trader.wanted)

    async def get_busy(self):
        """Returns with orders under way."""
        for trader in self.traders:
            trader.want(3)
        trader = self.random.choice(self.traders)
        target = len(trader.open) + self.random.randint(1, 2 * BURST)
        await trader.until(lambda: len(trader.open) >= target)

    async def find_the_leader(self):
        """A machine that is busy enough makes takeovers of its own."""
        while True:
            roles = [(await in_thread(status_of, node))["role"] for node in self.nodes]
            if sorted(roles) == ["leader", "standby"]:
                self.leader, self.standby = self.nodes[:: 1 if roles[0] == "leader" else -1]
                return
            await self.trade()

    def next_log(self, node, event):
        """To be awaited later."""
        count = len(logged(node, event)) + 1
        return partial(in_thread, partial(node.wait_for_log, event, count=count))

    async def reload(self):
        """In the leader's file only: list a symbol, and change a port and a password."""
        number, config = self.reloads + 1, self.leader.config
        config["venue"]["symbols"] = [*self.symbols, f"S{number}"]
        config["ports"] = {name: p for name, p in config["ports"].items() if "guest" not in name}
        config["ports"][f"guest{number}"] = {"mpid": "EEEE"}
        config["ports"]["vault"]["password"] = f"word{number}"
        await in_thread(self.leader.reload)
        self.symbols.append(f"S{number}")
        self.reloads = number

    async def check_mold_and_the_away_quote(self, fault):
        # A process can be stopped between looking at its lease and sending one packet.
        assert len(self.stale_packets) <= (fault is pause), self.stale_packets
        self.stale_packets.clear()
        heard = len(self.prober.heard)
        await self.prober.until(lambda: len(self.prober.heard) > heard)

    def check_the_config_in_force(self):
        leader, guest = self.leader, f"guest{self.reloads}"
        ports = {row["port"] for row in leader.ask(requests.ListPorts())}
        assert ports == PORTS.keys() - {"guest0"} | {guest}
        in_its_file = leader.credentials("vault")[1]
        assert gets_in(leader, "vault", in_its_file) == (in_its_file == f"word{self.reloads}")


async def kill(site, how=signal.SIGKILL):
    taken_over = site.next_log(site.standby, "ready")
    await site.get_busy()
    site.leader.stop(how)
    await taken_over()
    await in_thread(stand_by, site.leader)


async def stop(site):
    await kill(site, signal.SIGTERM)


async def pause(site):
    taken_over = site.next_log(site.standby, "ready")
    stepped_down = site.next_log(site.leader, "stepped_down")
    await site.get_busy()
    site.leader.process.child.send_signal(signal.SIGSTOP)
    await taken_over()
    site.leader.process.child.send_signal(signal.SIGCONT)
    await stepped_down()


async def kill_while_the_standby_is_paused(site):
    taken_over = site.next_log(site.standby, "ready")
    site.standby.process.child.send_signal(signal.SIGSTOP)
    await site.trade(3)
    await site.get_busy()
    site.leader.kill()
    site.standby.process.child.send_signal(signal.SIGCONT)
    await taken_over()
    await in_thread(stand_by, site.leader)


async def kill_in_mid_catch_up(site, empty=False):
    standby = site.standby
    standby.kill()
    if empty:
        shutil.rmtree(standby.data_dir)
    await site.trade(3)
    standby.link.hold_back(STREAM_READ)
    standby.launch()
    assert await in_thread(standby.link.holding.wait, PATIENCE)
    await site.get_busy()
    site.leader.kill()
    standby.link.let_through()
    await in_thread(standby.wait_for_log, "ready")
    await in_thread(stand_by, site.leader)


async def kill_as_an_empty_node_catches_up(site):
    await kill_in_mid_catch_up(site, empty=True)


async def end_both_and_start_the_standby_first(site):
    await site.get_busy()
    site.standby.kill()
    site.leader.stop(site.random.choice([signal.SIGKILL, signal.SIGTERM]))
    await in_thread(site.standby.start)
    await in_thread(stand_by, site.leader)


async def kill_with_nats(site):
    taken_over = site.next_log(site.standby, "ready")
    await site.get_busy()
    site.nats.kill(0)
    site.leader.kill()
    site.nats.start(0)
    await taken_over()
    await in_thread(stand_by, site.leader)


async def cut_the_leader_off_from_nats(site, away_links=()):
    old, new = site.leader, site.standby
    stepped_down = site.next_log(old, "stepped_down")
    has_away_quotes = site.next_log(new, "away_accessible")
    await site.get_busy()
    old.link.partition()
    for link in away_links:
        link.partition(new_ones_too=False)
    await has_away_quotes()
    for client in site.clients:
        client.move_on()
    await site.trade()
    await site.until_mold_beats(2)
    for link in old.link, *away_links:
        link.heal()
    await stepped_down()


async def cut_the_leader_off_from_the_away_venue_too(site):
    """That goes on keeping the login for it."""
    await cut_the_leader_off_from_nats(site, site.away.links)


async def cut_both_off_and_let_either_back_first(site):
    ran_out = site.next_log(site.leader, "lease_ran_out")
    await site.get_busy()
    for node in site.nodes:
        node.link.partition()
    await ran_out()
    for node in site.random.sample(site.nodes, 2):
        node.link.heal()


WEIGHTS = {
    kill: 6,
    pause: 8,
    stop: 2,
    kill_while_the_standby_is_paused: 2,
    kill_in_mid_catch_up: 3,
    kill_as_an_empty_node_catches_up: 1,
    end_both_and_start_the_standby_first: 2,
    kill_with_nats: 1,
    cut_the_leader_off_from_nats: 3,
    cut_the_leader_off_from_the_away_venue_too: 2,
    cut_both_off_and_let_either_back_first: 2,
}


def plan(random):
    """Each fault once, and then by weight. One round in three follows a reload."""
    faults = random.sample([*WEIGHTS], len(WEIGHTS))
    faults += random.choices([*WEIGHTS], [*WEIGHTS.values()], k=ROUNDS)
    return [(fault, number % 3 == 0) for number, fault in enumerate(faults[:ROUNDS])]


def said_on(node, port):
    [day] = node.data_dir.glob("days/*")
    number = list(PORTS).index(port)
    said = (words for batch in read_batches(day) for words in batch.said)
    return b"".join(words.data for words in said if words.port_number == number)


def reports_in(data):
    return [f for f in map(fields_of, split_frames(data)[0]) if f["35"] in ("8", "9")]


async def check_all_that_was_heard(site):
    *ouch, fix = site.traders
    await in_thread(site.leader.settle)
    for client in *ouch, site.feed:
        said = split_packets(said_on(site.leader, client.port))[0]
        await client.until(lambda client=client, said=said: len(client.heard) >= len(said))
        assert [b"S" + message.encode() for message in client.heard] == said, client.port
    said = split_packets(said_on(site.leader, "feed"))[0]
    for packet in site.packets:
        assert [b"S" + m for m in packet.messages] == said[packet.sequence - 1 :][: packet.count]
    probes = [b"S" + message.encode() for message in site.prober.heard]
    said = split_packets(said_on(site.leader, "probe"))[0]
    assert probes == said[: len(probes)]
    assert not [message for message in said if message[:2] == b"SE"]
    said = reports_in(said_on(site.leader, fix.port))
    await fix.until(lambda: len(fix.heard) >= len(said))
    keys = "34", "11", "17", "37", "150", "14", "151", "31", "32", "60"
    assert [[m[key] for key in keys] for m in fix.heard] == [[*map(f.get, keys)] for f in said]

    book = site.leader.ask(requests.ListOrders(None, None, 1_000_000))["orders"]
    assert {ref: n for ref, n in site.feed.open.items() if n} == {o["ref"]: o["open"] for o in book}
    for trader in site.traders:
        resting = [order["open"] for order in book if order["port"] == trader.port]
        assert [shares for shares in trader.open.values() if shares] == resting, trader.port


async def test_nothing_heard_is_lost_or_changed_and_no_order_goes_without_cause(ouchgate, nats):
    ouchgate.timeout = PATIENCE
    site = Site(ouchgate, nats)
    rounds = plan(site.random)
    async with background() as nursery:
        nursery.start_soon(site.listen_to_mold)
        for client in site.clients:
            nursery.start_soon(client.run)
        for number, (fault, after_a_reload) in enumerate(rounds, 1):
            print(f"round {number}: {fault.__name__}" + ", after a reload" * after_a_reload)
            with trio.fail_after(PATIENCE):
                if after_a_reload:
                    await site.reload()
                    await site.trade()
                await fault(site)
                await site.trade()
                await site.find_the_leader()
                await in_thread(site.check_the_config_in_force)
                await site.check_mold_and_the_away_quote(fault)
        with trio.fail_after(PATIENCE):
            await check_all_that_was_heard(site)

    for node in site.nodes:
        assert "gives the same" in run_on(node, "audit verify")
    print(f"seed {SEED}:", dict(Counter(fault.__name__ for fault, _ in rounds)))
    print("messages heard:", {c.port: len(c.heard) for c in site.clients})
