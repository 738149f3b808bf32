import shutil

import pytest

from gateway.admin import requests
from gateway.audit.verify import verify
from gateway.errors import GatewayError
from gateway.journal.backup import back_up
from gateway.journal.store import day_folders
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.wire import Wire, data, order, send_in_background


def test_a_backup_made_under_load_restores_all_that_was_acknowledged(ouchgate, tmp_path):
    venue, backup = ouchgate.start({"a": {"mpid": "ABCD"}}), tmp_path / "backup"
    yesterday = Wire.logged_in(venue, "a").session
    venue.end_day()
    wire = Wire.logged_in(venue, "a")
    assert f"Copied {yesterday}, {wire.session} to" in run_on(venue, f"backup {backup}")
    sender = send_in_background(wire, data(*map(order, range(8000))))
    for _ in range(1000):
        wire.read()
    assert f"Copied {wire.session} to" in run_on(venue, f"backup {backup}")
    sender.join()
    assert [verify(day)["verdict"] for day in day_folders(backup)] == ["same"] * 2
    venue.kill()
    shutil.rmtree(venue.data_dir)
    backup.rename(venue.data_dir)
    venue.start()
    assert venue.ask(requests.Status())["open_orders"] >= 1000


def test_a_backup_never_replaces_more_with_less(ouchgate, tmp_path):
    venue, backup, stale = ouchgate.start({"a": {"mpid": "ABCD"}}), tmp_path / "b", tmp_path / "s"
    back_up(venue.data_dir, stale)
    place(venue.client("a"), "T")
    venue.stop()
    back_up(venue.data_dir, backup)
    [journal], [copy] = (folder.glob("days/*/journal") for folder in (venue.data_dir, backup))
    whole = journal.read_bytes()
    for target, why in (venue.data_dir, "own data_dir"), (backup, "so it is kept"):
        with pytest.raises(GatewayError, match=why):
            back_up(stale, target)
    assert journal.read_bytes() == whole
    journal.write_bytes(whole[:-1] + b"?")
    assert "journal is damaged" in run_on(venue, f"backup {backup}", code=1)
    assert copy.read_bytes() == whole
