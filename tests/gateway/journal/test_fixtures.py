"""What a release has stored, every later one opens."""

import json
import shutil
from contextlib import closing
from zlib import crc32

import pytest
from msgspec.structs import replace

from gateway import build
from gateway.admin.views import order_rows
from gateway.audit.days import run_again
from gateway.audit.explain import explain
from gateway.audit.verify import verify
from gateway.config.settings import PortSettings
from gateway.journal.acknowledged import read_acknowledged
from gateway.journal.day import create_day, read_batches
from gateway.journal.ended_days import EndedDays
from gateway.journal.mender import Mender
from gateway.journal.position import Position
from gateway.journal.records import FORMAT_VERSION, read_records
from gateway.journal.store import Store, day_folders
from gateway.venue.record import commands
from gateway.venue.record.batch import encode_batch
from gateway.venue.venue import VenueCore
from tests.model.days.scripted import settings_with
from tests.support.environment import ROOT

DAYS = sorted(ROOT.glob("tests/fixtures/*/days/*"))


@pytest.mark.parametrize("with_snapshot", [True, False])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_day_opens_whole(tmp_path, version, with_snapshot):
    data_dir = shutil.copytree(ROOT / f"tests/fixtures/format-{version}", tmp_path / "data")
    expected, day = json.loads((data_dir / "expected.json").read_text()), day_folders(data_dir)[-1]
    if not with_snapshot:
        (day / "snapshot").unlink()
    with closing(Store(data_dir, sync=False)) as store:
        store.recover()
        venue, streams = store.day.venue, store.day.streams
        rows = order_rows(venue, sorted(venue.open_orders(), key=lambda order: order.ref))
        assert [{key: row[key] for key in expected["orders"][0]} for row in rows] == expected[
            "orders"
        ]
        for name, said in expected["said"].items():
            stream, data = streams[venue.port_named[name].number], b""
            while len(data) < stream.end:
                data += stream.read(len(data))
            assert data.hex() == said
        assert [s.symbol for s in venue.state.securities.values() if s.halted] == ["INTC"]
        assert venue.translators[venue.port_named["new"].number].last_user_refs == {0: 4}
        assert venue.translators[venue.port_named["fix"].number].next_in == 8
        assert venue.state.market.used_tokens.get(venue.ports[0].account, b"a4".ljust(14)) == b""
    assert "A leg filled 100" in "".join(explain(day, "routed", None)[0])


@pytest.mark.parametrize("day", DAYS, ids=lambda day: day.name)
def test_a_stored_day_verifies_or_differs_only_by_an_earlier_releases_rule(day):
    result = verify(day)
    assert result["difference"] is None
    assert result["messages"] > 0


def test_the_rules_number_rises_with_any_change_in_what_commands_give():
    """If this fails after a release, raise `RULES` and record a new fixture. Keep the old one."""
    [day] = ROOT.glob(f"tests/fixtures/rules-{build.RULES}/days/*")
    assert verify(day)["verdict"] == "same"


def test_a_format_1_day_gives_the_same_bytes_where_no_rule_has_changed():
    """Only FIX's reports, and an order that comes back from routing, have been corrected since."""
    venue, compared = VenueCore(), 0
    for stored in read_batches(ROOT / "tests/fixtures/format-1/days/2026121902"):
        again, asked = run_again(venue, stored.asked), {type(c) for _, c in stored.asked}
        if not asked & {commands.FixTraffic, commands.LegReports}:
            assert again.facts == stored.facts
            compared += len(stored.facts)
        ouch = [
            venue.port_named[name].number for name in ("old", "new") if name in venue.port_named
        ]
        was, now = ([s for s in batch.said if s.port_number in ouch] for batch in (stored, again))
        assert now == was
    assert compared > 2000


@pytest.mark.parametrize("day", DAYS, ids=lambda day: day.name)
def test_a_stored_day_keeps_the_positions_by_which_a_nats_stream_names_it(day):
    position, stored = Position(), (day / "journal").read_bytes()
    for _, payload in read_records(day / "journal", "journal"):
        position = position.after(day.name, payload)
    assert position == (day.name, len(stored), crc32(stored))


def test_a_stored_acknowledgement_still_names_its_journal():
    journal = (ROOT / "tests/fixtures/whole-day/days/2026010501/journal").read_bytes()
    session, extent = read_acknowledged(ROOT / "tests/fixtures/acknowledged")
    assert (session, extent.size, extent.checksum) == ("2026010501", len(journal), crc32(journal))


def test_a_stored_ended_day_still_gives_a_ports_messages(tmp_path):
    """It does not name the port's firm, so the next day's settings must."""
    shutil.copytree(ROOT / "tests/fixtures/ended-day", tmp_path / "days")
    port, venue = PortSettings(listen=0, username="U", mpid="ABCD"), VenueCore()
    venue.run(1, commands.BeginDay("2026010601", replace(settings_with(), ports={"a": port})))
    create_day(tmp_path / "days/2026010601", venue, encode_batch(venue.drain())).close()
    stream, _ = EndedDays(tmp_path / "days", Mender(tmp_path)).stream_of("2026010501", "a", port)
    assert [packet[3:4] for packet in stream.messages(0, stream.count)] == [b"S", b"A", b"C", b"S"]
