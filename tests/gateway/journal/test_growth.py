"""The record takes new terms and new kinds of fact, and a release stops at one it does not know."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from struct import Struct
from typing import get_args

import pytest
from hypothesis import given
from msgspec import msgpack

from engine.state.extra_terms import ExtraTerms
from engine.state.terms import Route, Side, TimeInForce
from gateway.journal.records import RecordFile
from gateway.journal.store import Store
from gateway.venue.record import commands, facts
from gateway.venue.record.decoding import UnknownRecord
from gateway.venue.record.tagged_facts import decode_tagged_fact
from gateway.venue.recovery.reader import FactReader
from gateway.venue.venue import VenueCore
from tests.support.environment import ROOT, run_on
from tests.support.in_process import make_config
from tests.support.mutation import mutated
from tests.support.wire import order

MORE_TERMS = (ROOT / "tests/fixtures/more-terms/facts").read_bytes()
UNKNOWN = "this release does not know"


def venue_with_an_order():
    venue = VenueCore()
    venue.run(1, commands.BeginDay("2026010501", make_config().settings))
    venue.run(2, commands.Traffic(0, [order(1, "S", 300).encode()]))
    return venue


def tagged(fields):
    data = msgpack.encode(fields)
    return facts.TAGGED_FACT.pack(facts.TAGGED, len(data)) + data


def test_the_fixed_layouts_are_frozen():
    layouts = {name: value for name, value in vars(facts).items() if type(value) is Struct}
    assert {name: (layout.format, layout.size) for name, layout in layouts.items()} == {
        "IMAGE": ("<BQQQQHIHHQIIIQIQBH", 86),
        "NEW_ORDER_FACT": ("<BQHIHHIIIQBH", 42),
        "TIME_FACT": ("<BQ", 9),
        "CANCELED_FACT": ("<BQIIB", 18),
        "EXECUTED_FACT": ("<BQIIQIIBQ", 42),
        "PREVENTED_FACT": ("<BQIIIIIQQ", 45),
        "SWEEP_FACT": ("<BQI", 13),
        "FINISHED_FACT": ("<BHBB", 5),
        "TAGGED_FACT": ("<BI", 5),
    }
    assert (facts.SIDES, facts.DISPLAYS, facts.TIMES_IN_FORCE, facts.ROUTES) == (4, 3, 4, 3)


def test_every_command_has_its_steps():
    assert set(VenueCore().steps) == set(get_args(commands.Command))


def test_more_terms_are_written_and_read_as_they_were_first_stored():
    venue = venue_with_an_order()
    [written] = venue.open_orders()
    written.extra = ExtraTerms()
    assert facts.snapshot_images([written], written.ref) == MORE_TERMS
    reader = FactReader(venue)
    reader.read_facts(MORE_TERMS)
    [read] = reader.orders.values()
    assert (read.side, read.time_in_force) == (Side.SELL, TimeInForce.EXTENDED)
    assert (read.route, read.extra, read.open) == (Route.NONE, ExtraTerms(), 300)


@given(mutated(MORE_TERMS[facts.TAGGED_FACT.size : -facts.IMAGE.size - 15]))
def test_a_tagged_fact_is_read_whole_or_refused(data):
    try:
        fact = decode_tagged_fact(data)
    except UnknownRecord as error:
        assert UNKNOWN in str(error)  # noqa: PT017
    else:
        assert msgpack.decode(data).items() >= msgpack.decode(msgpack.encode(fact)).items()


TERMS = {"type": "MoreTerms", "side": 0, "display": 0, "time_in_force": 0, "route": 0}


def image(kind=facts.OPEN, detail=0, terms=0):
    return facts.IMAGE.pack(kind, detail, 9, 9, 9, 0, 0, 1, terms, 1, 1, *[0] * 7)


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"\x18", "a fact of kind 24"),
        (image(kind=7), "a fact of kind 7"),
        (image(terms=1 << 11), "order terms 0x800"),
        (image(terms=3 << 2), "display 3"),
        (image(terms=3 << 6), "route 3"),
        (image(facts.REJECTED, detail=200), "reject reason 200"),
        (image() + facts.CANCELED_FACT.pack(facts.CANCELED, 9, 0, 1, 200), "cancel reason 200"),
        (image() + facts.EXECUTED_FACT.pack(facts.EXECUTED, 9, 0, 1, 1, 1, 1, 200, 1), "flag 200"),
        (tagged({"type": "Novel"}), "Novel"),
        (tagged(TERMS | {"time_in_force": 200}), "time_in_force"),
        (tagged(TERMS | {"rare": {"novel": 1}}), "novel"),
    ],
)
def test_what_is_unknown_is_named(data, named):
    with pytest.raises(UnknownRecord, match=named):
        FactReader(venue_with_an_order()).read_facts(data)


@pytest.mark.parametrize("novelty", ["fact", "command"])
def test_the_commands_stop_at_a_later_releases_batch_and_leave_the_journal(ouchgate, novelty):
    venue = ouchgate.start({"a": {"mpid": "ABCD"}})
    venue.stop()
    [path] = venue.data_dir.glob("days/*/journal")
    asked = [[1, {"type": "Novel" if novelty == "command" else "Tick"}]]
    with closing(RecordFile(path, path.stat().st_size, 0)) as journal:
        journal.append(msgpack.encode([path.parent.name, asked, [], tagged({"type": "Novel"}), []]))
    before = path.read_bytes()
    for command in "serve", "audit verify", "audit prevented", "audit explain X":
        complaint = run_on(venue, command, code=1)
        assert UNKNOWN in complaint
        assert "Novel" in complaint
    assert path.read_bytes() == before


# A copy of the source with a new term and a new time in force, which OUCH 4.2's ISO flag asks for.
A_LATER_RELEASE = {
    "engine/state/extra_terms.py": (
        '    none may be renamed.\n    """\n',
        "    colour: str = ''\n",
    ),
    "engine/state/terms.py": ("    TIMED = 3\n", "    AT_TEA_TIME = 200\n"),
    "gateway/venue/translators/ouch42.py": (
        "        request.min_quantity = minimum\n",
        """\
        if iso == b"Y":
            from engine.state.extra_terms import ExtraTerms
            request.extra, request.time_in_force = ExtraTerms(colour="red"), TimeInForce.AT_TEA_TIME
            return None
""",
    ),
}
FROM_THE_PATH = [sys.executable, "-Pm", "gateway"]
RECOVER = """
import json, sys, pathlib
from gateway.journal.store import Store
orders = Store(pathlib.Path(sys.argv[1]), sync=False).recover().venue.open_orders()
print(json.dumps(sorted([o.ref, o.time_in_force.name, o.extra and o.extra.colour] for o in orders)))
"""


def test_a_new_term_is_one_field_and_an_earlier_release_refuses_it(ouchgate, tmp_path, monkeypatch):
    for package in "engine", "gateway", "protocol":
        shutil.copytree(ROOT / package, tmp_path / package)
    shutil.copy(ROOT / "ouchgate_command.py", tmp_path)
    for name, (after, added) in A_LATER_RELEASE.items():
        source = (tmp_path / name).read_text()
        assert source.count(after) == 1
        (tmp_path / name).write_text(source.replace(after, after + added))
    later = os.environ | {"PYTHONPATH": str(tmp_path)}
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path))
        patch.setattr("pytest_ouchgate.process.OUCHGATE", FROM_THE_PATH)
        venue = ouchgate.start({"a": {"mpid": "ABCD"}})
    trader = venue.client("a")
    for token, iso in ("plain", "N"), ("novel", "Y"), ("last", "N"):
        trader.enter(token, "B", 100, "10", iso=iso)
        trader.expect("Accepted")
    venue.stop()

    command = [*FROM_THE_PATH, "audit", "explain", "novel", "-c", venue.config_path]
    story = subprocess.check_output(command, env=later, text=True)
    assert "at_tea_time, colour red" in story
    for from_a_snapshot in True, False:
        if not from_a_snapshot:
            next(venue.data_dir.glob("days/*/snapshot")).unlink()
        with closing(Store(venue.data_dir, sync=False)) as store, pytest.raises(UnknownRecord):
            store.recover()
        command = [sys.executable, "-Pc", RECOVER, venue.data_dir]
        assert json.loads(subprocess.check_output(command, env=later)) == [
            [1, "EXTENDED", None],
            [2, "AT_TEA_TIME", "red"],
            [3, "EXTENDED", None],
        ]
