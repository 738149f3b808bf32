"""Judges a finished story by its journal, its clients' memories and the naive model."""

from collections import defaultdict

from gateway.journal.day import read_batches
from gateway.journal.store import day_folders
from gateway.venue.record import commands
from protocol import ouch42
from tests.engine.oracle import Oracle, replies_in, split_packets


class RecordedDay:
    def __init__(self, folder):
        self.oracle = Oracle()
        self.said = defaultdict(bytes)  # by port
        self.said_before_last_restart = {}
        self.conversations = defaultdict(lambda: [[]])  # by port: each connection's messages
        for batch in read_batches(folder):
            for now, command in batch.asked:
                self.oracle.run(now, command)
                self._follow(command)
            for said in batch.said:
                self.said[self.oracle.port_names[said.port_number]] += said.data
        self.packets = {port: split_packets(data)[0] for port, data in self.said.items()}

    def _follow(self, command):
        names = self.oracle.port_names
        match command:
            case commands.Traffic(port, messages):
                self.conversations[names[port]][-1] += messages
            case commands.Disconnect(port):
                self.conversations[names[port]].append([])
            case commands.Restart():
                self.said_before_last_restart = dict(self.said)
                for conversations in self.conversations.values():
                    conversations.append([])


def judge(world):
    assert [log for log in world.logs if log["log_level"] == "error"] == []
    days = {folder.name: RecordedDay(folder) for folder in day_folders(world.data_dir)}
    for client in world.clients:
        if client.session:
            assert client.session in days, "a day that a client logged in to has vanished"
            _check_heard(client, days[client.session].packets[client.port])
    for session, day in days.items():
        _check_said(day, ended=session != max(days))
        for port, conversations in day.conversations.items():
            clients = [c for c in world.clients if (c.session, c.port) == (session, port)]
            _check_recorded_was_sent(conversations, clients)
    for port, client in world.replays.items():
        assert client.session == max(days)
        assert client.heard == days[client.session].packets[port]
    for client in world.survivors:
        _check_caught_up(client, days[client.session])


def _check_heard(client, packets):
    """Byte for byte, and at the sequence numbers that the day's replay gives them."""
    start = client.first_sequence - 1
    end = start + len(client.heard)
    assert start <= len(packets)
    assert client.heard == packets[start:end]
    if client.asked_for:
        assert client.first_sequence <= client.asked_for
    if client.unfinished[2:3] == b"S":
        assert b"".join(packets[end : end + 1]).startswith(client.unfinished[2:])
    if client.heard_the_end:
        assert end == len(packets)


def _check_said(day, ended):
    refs = []
    for port in day.oracle.port_names:
        replies = replies_in(day.said[port])
        day.oracle.check(port, replies)
        assert ended == (isinstance(replies[-1], ouch42.SystemEvent) and replies[-1].event == "E")
        own_refs = [reply.order_ref for reply in replies if hasattr(reply, "order_ref")]
        assert own_refs == sorted(own_refs)
        refs += own_refs
    assert len(refs) == len(set(refs))


def _check_recorded_was_sent(conversations, clients):
    """Each is a prefix of what one connection sent, and connections keep their order."""
    remaining = iter(clients)
    for messages in filter(None, conversations):
        assert any(client.sent[: len(messages)] == messages for client in remaining), messages


def _check_caught_up(client, day):
    """A connection that lasted until all was quiet lost nothing in either direction."""
    packets, _ = split_packets(day.said_before_last_restart[client.port])
    assert client.first_sequence - 1 + len(client.heard) == len(packets)
    assert not client.sent or client.sent in day.conversations[client.port]
