"""Judges a finished story by its journal, its clients' memories and the naive model."""

from collections import defaultdict

from gateway.audit.explain import explain
from gateway.audit.verify import verify
from gateway.journal.records import read_records
from gateway.journal.store import day_folders
from gateway.venue.record import commands
from gateway.venue.record.batch import decode_batch
from tests.model.checks.checked import CheckedVenue
from tests.model.checks.oracle import FIX_SESSION_TYPES, fields_in
from tests.model.checks.state import state_of
from tests.simulation.client import FixClient
from tests.simulation.work import check_turns, run_within_its_bound
from tests.support.fix_wire import fields_of, split_frames
from tests.support.wire import split_packets

_FIX_ENVELOPE = (34, 49, 52, 56)


class RecordedDay:
    """Runs the journal's commands one by one, on a venue that never crashes."""

    def __init__(self, world, folder, recoveries, last_day):
        self.world = world
        self.checked = CheckedVenue(last_day and last_day.checked)
        self.said = defaultdict(bytes)  # by port
        self.said_before_last_restart = {}
        self.conversations = defaultdict(lambda: [[]])  # by port: each connection's messages
        for size, payload in read_records(folder / "journal", "journal"):
            self._run_again(decode_batch(payload))
            for state in [s for day, at, s in recoveries if (day, at) == (folder.name, size)]:
                assert state == state_of(self.checked.venue), "recovery changed something"
                recoveries.remove((folder.name, size, state))
        self.open_tokens = [order.token for order in self.checked.venue.open_orders()]
        self.checked.venue.dismantle()

    def _run_again(self, stored):
        facts, said, ports = b"", defaultdict(bytes), self.checked.venue.ports
        check_turns(stored, self.world.work_a_turn)
        for now, command in stored.asked:
            self._note_what_it_meets(command)
            batch = run_within_its_bound(self.checked, now, command)
            facts += batch.facts
            for words in batch.said:
                said[words.port_number] += words.data
            self._follow(command, ports)
        assert (facts, said) == (stored.facts, {s.port_number: s.data for s in stored.said})
        for number, data in said.items():
            self.said[ports[number].name] += data

    def _note_what_it_meets(self, command):
        own, seen = self.checked.venue.own_work, self.world.seen
        if isinstance(command, commands.Traffic):
            seen["a request while work is owed"] += not own.backlog.is_empty()
            seen["a request during a jump"] += own.holds_the_clock
        seen["a restart with caps owed"] += isinstance(command, commands.Restart) and bool(
            own.backlog.caps
        )

    def _follow(self, command, ports):
        match command:
            case commands.Traffic(number, messages):
                self.conversations[ports[number].name][-1] += messages
            case commands.FixTraffic(number, _, steps):
                requests = [_as_sent(fields_in(step)) for step in steps if isinstance(step, bytes)]
                self.conversations[ports[number].name][-1] += _of_both_dialects(requests)
            case commands.Disconnect(number, early=False):
                self.conversations[ports[number].name].append([])
            case commands.Restart():
                self.said_before_last_restart = self.said.copy()
                for conversations in self.conversations.values():
                    conversations.append([])


def judge(world):
    assert [log for log in world.logs if log["log_level"] == "error"] == []
    folders, recoveries = day_folders(world.data_dir), world.recoveries.copy()
    days, last_day = {}, None
    for folder in folders:
        last_day = days[folder.name] = RecordedDay(world, folder, recoveries, last_day)
    assert not recoveries, "a recovery ended at no record of the journal"
    for client in world.clients:
        if isinstance(client, FixClient):  # it is not told which day it is
            assert any(_fix_client_heard(client, day) for day in days.values()), client.heard
            assert len(client.runs) - 1 <= world.seen[f"gap on {client.port}"]
        elif client.session:
            assert client.session in days, "a day that a client logged in to has vanished"
            _check_heard(client, split_packets(days[client.session].said[client.port])[0])
    for port in {client.port for client in world.clients}:
        conversations = [talk for day in days.values() for talk in day.conversations[port]]
        _check_recorded_was_sent(conversations, [c for c in world.clients if c.port == port])
    for client in world.replays.values():
        _check_heard_it_all(client, last_day.said[client.port])
    for client in world.survivors:
        _check_caught_up(client, list(days.values()))
    assert verify(folders[-1])["verdict"] == "same"
    for token in sorted(last_day.open_tokens)[:1]:
        stories = explain(folders[-1], token.decode().rstrip(), None)
        assert any("shares open" in story[-1] for story in stories)


def _check_heard(client, packets):
    """Byte for byte, and at the sequence numbers that the day's replay gives them."""
    start = client.sequence - 1
    end = start + len(client.heard)
    assert start <= len(packets)
    assert client.heard == packets[start:end]
    if client.asked_for:
        assert client.sequence <= client.asked_for
    if client.unfinished[2:3] == b"S":
        assert b"".join(packets[end : end + 1]).startswith(client.unfinished[2:])
    if client.heard_the_end:
        assert end == len(packets)


def _fix_client_heard(client, day):
    """New messages byte for byte with none left out, and resent ones as they first were."""
    said = day.said[client.port]
    if not all(b"".join(run) in said for run in client.runs):
        return False
    resent = _reports(client.heard_again)
    return not resent or resent.items() <= _reports(split_frames(said)[0]).items()


def _check_heard_it_all(client, said):
    if isinstance(client, FixClient):
        assert _reports(client.heard + client.heard_again) == _reports(split_frames(said)[0])
    else:
        assert client.heard == split_packets(said)[0]


def _check_recorded_was_sent(conversations, clients):
    """Each is a prefix of what one connection sent, and connections keep their order."""
    remaining = (_of_both_dialects(client.sent) for client in clients)
    for messages in filter(None, conversations):
        assert any(sent[: len(messages)] == messages for sent in remaining), messages


def _check_caught_up(client, days):
    """A connection that lasted until all was quiet lost nothing in either direction."""
    day = next(day for day in reversed(days) if day.said_before_last_restart)
    said, sent = day.said_before_last_restart[client.port], _of_both_dialects(client.sent)
    if isinstance(client, FixClient):
        assert said.endswith(b"".join(client.runs[-1]))
        owed = _reports(split_frames(said[said.index(client.heard[0]) :])[0])
        assert owed.items() <= _reports(client.heard + client.heard_again).items()
    else:
        assert client.sequence - 1 + len(client.heard) == len(split_packets(said)[0])
    assert not sent or sent in day.conversations[client.port]


def _reports(frames):
    """By sequence number, less what a resend changes."""
    changing = dict.fromkeys(["9", "10", "43", "52", "122"])
    messages = [fields_of(frame) | changing for frame in frames]
    return {m["34"]: m for m in messages if m["35"] not in FIX_SESSION_TYPES}


def _as_sent(fields):
    return {tag: value.decode() for tag, value in fields.items() if tag not in _FIX_ENVELOPE}


def _of_both_dialects(messages):
    """If a reload has just changed the dialect, the session layer rejects a purge, or a replace
    that leaves out its OrdType."""

    def is_of_one(m):
        return isinstance(m, dict) and (m[35] == "PQ" or (m[35] == "G" and 40 not in m))

    return [m for m in messages if not is_of_one(m)]
