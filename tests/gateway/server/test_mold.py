"""MoldUDP64 through real UDP sockets on loopback, from a server whose clock jumps."""

import errno
import socket
from contextlib import asynccontextmanager, closing
from pathlib import Path
from unittest.mock import patch

import pytest
import tomli_w
import trio

from gateway import limits
from gateway.admin import requests
from gateway.admin.metrics import Metrics
from gateway.config.load import load_config
from gateway.errors import GatewayError
from gateway.journal.records import RecordFile, StorageError
from gateway.journal.store import Store
from gateway.serve import Server
from gateway.server.listeners import bind_ports, discard_unused
from gateway.server.mold.requests import Allowance
from gateway.tasks import background
from gateway.venue.record.commands import Refused
from tests.support.in_process import PORT, nanoseconds
from tests.support.mold import END, Handler, messages_in, request

FEED = {"listen": 0, "protocol": "itch50", "username": "U", "password": "pw"}
DAY, NEXT_DAY = "2026010501", "2026010502"
MANY = ["AAPL", *(f"S{number}" for number in range(99))]  # 203 messages, in 6 packets


@pytest.fixture
def handler():
    with Handler() as handler:
        yield handler


@pytest.fixture
def venue(tmp_path, handler):
    return Venue(tmp_path, handler)


class Venue:
    def __init__(self, folder, handler):
        self.path = folder / "gateway.toml"
        self.feed = FEED | {"mold": {"to": handler.to}}
        self.settings = {"symbols": ["AAPL"], "fault_injection": True, "hours": "09:00-17:00"}
        self.ports = {"a": PORT, "feed": self.feed}
        self.halted = False

    def write(self):
        self.path.write_text(tomli_w.dumps({"venue": self.settings, "ports": self.ports}))

    @asynccontextmanager
    async def running(self, at="10:00"):
        self.write()
        config, start = load_config(self.path), nanoseconds(f"2026-01-05T{at}-05:00")
        with closing(Store(config.data_dir, sync=False)) as store:
            self.server = Server(config, store, lambda: start + int(trio.current_time() * 1e9))
            self.ask, ready = self.server.admin.answer, trio.Event()
            self.server.on_ready = ready.set
            self.server.recover()
            async with background() as nursery:
                nursery.start_soon(self.server.lead, bind_ports(config.settings, {}))
                await ready.wait()
                yield

    async def reload(self, dry_run=False):
        async def at_once(function, *arguments, **_):  # the clock would jump past a thread
            return function(*arguments)

        self.write()
        with patch.object(trio.to_thread, "run_sync", at_once):
            return await self.ask(requests.Reload(dry_run))

    async def publish_one(self):
        self.halted = not self.halted
        await self.ask((requests.Halt if self.halted else requests.Resume)("AAPL"))
        await trio.sleep(0.001)

    def stored(self):
        port = self.server.sequencer.venue.port_named["feed"]
        stream = self.server.store.day.streams[port.number]
        return [frame[3:] for frame in stream.messages(0, stream.count)]

    def request_port(self, name="feed"):
        return self.server.listeners.port_numbers()["mold_requests"][name]

    async def replies_to(self, *datagrams, source="127.0.0.1", port="feed"):
        with Handler(source) as asker:
            for data in datagrams:
                asker.sendto(
                    data, ("::1" if ":" in source else "127.0.0.1", self.request_port(port))
                )
            return await asker.during(0.1)

    def last_problem(self):
        return self.server.context.problems.rows()[-1]["problem"]

    def metric(self, name, **labels):
        registry = Metrics(self.server.admin).registry
        return registry.get_sample_value(f"ouchgate_mold_{name}", {"port": "feed", **labels})


def heads(packets):
    return [packet[:3] for packet in packets]


@pytest.mark.parametrize("block_bytes", [100, limits.STREAM_BLOCK_BYTES])
async def test_packets_are_full_and_any_of_it_can_be_had_again(
    venue, handler, block_bytes, autojump_clock
):
    venue.settings["symbols"] = MANY
    with patch.object(limits, "STREAM_BLOCK_BYTES", block_bytes):
        async with venue.running():
            packets, stored = await handler.during(2.5), venue.stored()
            assert messages_in(packets) == stored
            assert all(len(packet.raw) > 1400 - 41 for packet in packets[:5])
            assert heads(packets[6:]) == [(DAY, 204, 0)] * 2
            again = [request(DAY, packet.sequence, END) for packet in packets[:6]]
            assert await venue.replies_to(*again) == packets[:6]
            few, last = await venue.replies_to(request(DAY, 77, 3), request(DAY, 203, 9))
            assert (few.sequence, few.messages, last.messages) == (77, stored[76:79], stored[-1:])
            assert await handler.during(0.01) == []
            assert venue.metric("requests_total", outcome="answered") == 8


async def test_a_session_ends_on_the_wire_before_the_next_begins(venue, handler, autojump_clock):
    async with venue.running():
        await venue.ask(requests.EndDay())
        packets = await handler.during(1.9)
        old = messages_in(packets)
        assert [message[-1:] for message in old[-3:]] == [b"M", b"E", b"C"]
        assert heads(packets[-4:]) == [(DAY, 9, END)] * 4
        assert venue.metric("messages_behind") == 5
        assert heads(await handler.during(1.5)) == [(NEXT_DAY, 1, 5), (NEXT_DAY, 6, 0)]
        assert messages_in(await venue.replies_to(request(DAY, 1, 99))) == old
    async with venue.running():
        assert heads(await handler.during(0.1)) == [(NEXT_DAY, 6, 0)]
        assert messages_in(await venue.replies_to(request(DAY, 1, 99))) == old


async def test_days_that_end_in_a_row_are_all_sent_and_do_not_add_up_their_waits(
    venue, handler, autojump_clock
):
    async with venue.running():
        async with trio.open_nursery() as nursery:
            for _ in range(4):
                nursery.start_soon(venue.ask, requests.EndDay())
        packets = await handler.during(2.6)
        assert [p.session for p in packets] == sorted(p.session for p in packets)
        assert len({p.session for p in packets if p.count == END}) == 4
        assert heads(packets[-1:]) == [("2026010505", 1, 5)]
        await venue.ask(requests.EndDay())
        assert await venue.replies_to(request("2026010504", 1, 1)) == []
        assert "must be 2026010506 or 2026010505" in venue.last_problem()


async def test_a_restart_goes_on_from_the_end_and_tells_of_a_day_that_it_ends(
    venue, handler, autojump_clock
):
    async with venue.running():
        await handler.during(0.1)
    venue.settings["symbols"] = ["AAPL", "MSFT"]
    async with venue.running():
        assert heads(await handler.during(0.1)) == [(DAY, 6, 2)]
    async with venue.running(at="18:00"):
        packets = await handler.during(2.6)
        assert heads(packets[:2]) == [(DAY, 8, 3), (DAY, 11, END)]
        assert packets[-1][:2] == (NEXT_DAY, 1)


async def test_a_request_that_gets_no_reply_is_explained(venue, autojump_clock):
    venue.feed["allowed_addresses"] = ["127.0.0.1"]
    async with venue.running():
        for data, words in [
            (b"", "it has 0 bytes, and must have 20"),
            (bytes(3000), "it has 3000 bytes"),
            (request(DAY, 0, 1), "the first is 1"),
            (request(DAY, 1, 0), "asks for nothing"),
            (request(DAY, 6, 1), f"the last of session {DAY} is 5"),
            (request(DAY, 2**64 - 1, END), f"message {2**64 - 1}"),
            (request("\x1b[2J../.. ", 1, 1), rf"is '\x1b[2J../..', and must be {DAY}"),
        ]:
            assert await venue.replies_to(data) == []
            assert words in venue.last_problem()
        assert await venue.replies_to(request(DAY, 1, 1), source="127.0.0.2") == []
        assert "127.0.0.2 is not among the port's allowed addresses" in venue.last_problem()
        assert len(await venue.replies_to(request(DAY, 1, 1))) == 1


async def test_an_address_that_asks_too_often_shuts_out_only_itself(venue, autojump_clock):
    ask = request(DAY, 1, 1)
    with patch.object(limits, "MOLD_REQUESTS_AN_ADDRESS", 4):
        async with venue.running():
            assert len(await venue.replies_to(*[ask] * 20)) == 4
            assert "more than 4 replies a second" in venue.last_problem()
            assert len(await venue.replies_to(ask, source="127.0.0.2")) == 1
            await trio.sleep(1)
            assert len(await venue.replies_to(ask)) == 1


def test_many_addresses_share_one_allowance_and_little_memory():
    allowance = Allowance()
    with patch.multiple(limits, MOLD_REQUESTS_A_PORT=64, MOLD_REQUEST_SOURCES=10):
        refusals = [allowance.refusal(f"host {number}", 0) for number in range(100)]
    assert refusals == [""] * 64 + ["the port has sent more than 64 replies a second"] * 36
    assert len(allowance._by_host) == 10


async def test_dropped_packets_leave_a_gap_that_a_heartbeat_shows(venue, handler, autojump_clock):
    async with venue.running():
        await handler.during(0.1)
        await venue.ask(requests.Fault("feed", "drop", "2"))
        await venue.publish_one()
        assert venue.server.admin.status()["faults"] == ["feed drop 1"]
        assert heads(await handler.during(1)) == [(DAY, 7, 0)]
        await venue.publish_one()
        await venue.publish_one()
        assert heads(await handler.during(0.1)) == [(DAY, 8, 1)]
        await venue.ask(requests.Fault("feed", "drop", "9"))
        assert messages_in(await venue.replies_to(request(DAY, 6, 2)), 6) == venue.stored()[5:7]
        await venue.ask(requests.Fault("feed", "clear"))
        await venue.publish_one()
        assert heads(await handler.during(0.1)) == [(DAY, 9, 1)]
        assert venue.metric("packets_total", kind="dropped") == 2

        for port, value, words in [("a", "1", "has no mold key"), ("feed", "1.5", "from 1 to")]:
            with pytest.raises(Refused, match=words):
                await venue.ask(requests.Fault(port, "drop", value))
        await venue.ask(requests.Fault("feed", "drop", "9"))
        venue.settings["fault_injection"] = False
        await venue.reload()
        await venue.publish_one()
        assert heads(await handler.during(0.1)) == [(DAY, 10, 1)]


async def test_a_disabled_port_is_silent(venue, handler, autojump_clock):
    async with venue.running():
        await handler.during(0.1)
        await venue.ask(requests.Disable("feed"))
        await venue.publish_one()
        assert await venue.replies_to(request(DAY, 1, 1)) == await handler.during(3) == []
        await venue.ask(requests.Enable("feed"))
        assert heads(await handler.during(1)) == [(DAY, 7, 0)]


async def test_a_full_socket_loses_nothing_and_other_errors_stop_nothing(
    venue, handler, autojump_clock
):
    """Loopback never fills, so the errors are put in its way."""
    errors = [0, errno.EAGAIN, errno.ENOBUFS, 0, errno.EAGAIN]

    def sendto(sock, *arguments):
        if errors and (number := errors.pop(0)):
            raise OSError(number, "made up")
        return super(socket.socket, sock).sendto(*arguments)

    venue.settings["symbols"] = MANY
    with patch.object(socket.socket, "sendto", sendto):
        async with venue.running():
            assert messages_in(await handler.during(0.1)) == venue.stored()
            errors += [0, errno.EAGAIN]
            assert len(await venue.replies_to(request(DAY, 1, 1))) == 1
            errors += [errno.ENETUNREACH]
            await venue.publish_one()
            await venue.publish_one()
            assert heads(await handler.during(0.1)) == [(DAY, 205, 1)]
            assert venue.metric("packets_total", kind="failed") == 1


async def test_a_stream_that_cannot_be_read_leaves_a_gap(venue, handler, autojump_clock):
    broken = patch.object(RecordFile, "read", side_effect=StorageError("cannot read it"))
    with patch.object(limits, "STREAM_BLOCK_BYTES", 100), broken:
        async with venue.running():
            assert heads(await handler.during(0.1)) == [(DAY, 6, 0)]
            assert await venue.replies_to(request(DAY, 1, 1)) == []
            assert "cannot read these messages" in venue.last_problem()
            await venue.publish_one()
            assert heads(await handler.during(0.01)) == [(DAY, 6, 1)]


async def test_a_handler_that_starts_late_misses_nothing_after_that(venue, handler, autojump_clock):
    async with venue.running():
        handler.close()
        await trio.sleep(2.5)
        with Handler(port=handler.port) as late:
            await venue.publish_one()
            assert heads(await late.during(0.1)) == [(DAY, 6, 1)]


async def test_a_reload_adds_changes_and_removes_it(venue, handler, autojump_clock):
    mold = venue.feed.pop("mold")
    async with venue.running():
        assert not venue.server.store.day.streams.followed()
        assert list(venue.server.listeners.port_numbers()) == ["ports"]
        venue.feed["mold"], venue.settings["symbols"] = mold, ["AAPL", "MSFT"]
        await venue.reload(dry_run=True)
        assert await handler.during(2) == []
        await venue.reload()
        assert heads(await handler.during(0.1)) == [(DAY, 6, 2)]

        with Handler() as other:
            number, mold["to"] = venue.request_port(), f"localhost:{other.port}"
            venue.ports["late"] = FEED | {"mold": {"to": handler.to}}
            await venue.reload()
            assert heads(await other.during(0.1)) == [(DAY, 8, 0)]
            assert heads(await handler.during(0.1)) == [(DAY, 1, 7)]
            assert venue.request_port() == number

            swapped = venue.request_port("late")
            mold["requests"], venue.ports["late"]["mold"]["requests"] = swapped, number
            await venue.reload()
            assert (venue.request_port(), venue.request_port("late")) == (swapped, number)
            assert len(await venue.replies_to(request(DAY, 1, 1), port="late")) == 1

            await venue.ask(requests.Fault("feed", "drop", "5"))
            await handler.during(0.1), await other.during(0.1)
            del venue.feed["mold"], venue.ports["late"]
            await venue.reload()
            assert await handler.during(2) == await other.during(2) == []
        assert venue.server.admin.status()["faults"] == []
        assert not venue.server.store.day.streams.followed()
        Handler(port=number).close()  # it is free again


async def test_a_reload_that_ends_the_day_and_removes_the_port(venue, handler, autojump_clock):
    async with venue.running():
        await handler.during(0.1)
        venue.settings["hours"] = "09:00-09:30"
        del venue.ports["feed"]
        await venue.reload()
        assert await handler.during(3) == []
        assert venue.server.sequencer.venue.session == NEXT_DAY


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc")
async def test_a_reload_that_cannot_open_a_socket_changes_nothing(venue, handler, autojump_clock):
    def sockets():
        return sum(path.is_socket() for path in Path("/proc/self/fd").iterdir())

    async with venue.running():
        before, numbers = sockets(), venue.server.listeners.port_numbers()
        venue.ports["fine"] = FEED | {"mold": {"to": f"127.0.0.2:{handler.port}"}}
        with Handler() as other:
            venue.feed["mold"]["requests"] = other.port
            with pytest.raises(GatewayError, match=r"feed.mold.requests = \d+: .* already in use"):
                await venue.reload()
        venue.feed["mold"] = {"to": "a..b:1"}  # no name server is asked about such a name
        with pytest.raises(GatewayError, match=r'feed.mold.to = "a..b:1": cannot send there'):
            await venue.reload()
        assert (sockets(), venue.server.listeners.port_numbers()) == (before, numbers)
        await venue.publish_one()
        assert messages_in(await handler.during(0.1)) == venue.stored()


async def test_ipv6(venue, autojump_clock):
    try:
        handler = Handler("::1")
    except OSError:
        pytest.skip("loopback has no IPv6")
    venue.settings["host"], venue.feed["mold"] = "::1", {"to": handler.to}
    with handler:
        async with venue.running():
            again = await venue.replies_to(request(DAY, 1, 9), source="::1")
            assert heads(again) == heads(await handler.during(0.1)) == [(DAY, 1, 5)]


def test_a_group_is_reached_through_the_interface_of_the_venues_host(tmp_path, handler):
    """The sockets are only opened: nothing is sent."""
    venue = Venue(tmp_path, handler)
    venue.feed["mold"]["to"] = "239.255.0.1:17000"
    venue.write()
    planned = bind_ports(load_config(venue.path).settings, {})
    sender = planned["feed"].mold.sender.sock
    interface = sender.getsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, 4)
    assert socket.inet_ntoa(interface) == sender.getsockname()[0] == "127.0.0.1"
    discard_unused(planned)
    venue.feed["mold"]["to"] = "[ff15::1]:17000"
    venue.write()
    with pytest.raises(GatewayError, match="loopback carries no IPv6 multicast"):
        bind_ports(load_config(venue.path).settings, {})
