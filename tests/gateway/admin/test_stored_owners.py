import shutil
from contextlib import closing

import pytest

from gateway.journal.store import Store
from tests.support.environment import ROOT


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_stored_day_remembers_whose_its_ports_were(tmp_path, with_snapshot):
    data_dir = shutil.copytree(ROOT / "tests/fixtures/new-owner", tmp_path / "data")
    if not with_snapshot:
        next(data_dir.glob("days/*/snapshot")).unlink()
    with closing(Store(data_dir, sync=False)) as store:
        store.recover()
        assert [(port.name, port.configured, port.firms) for port in store.day.venue.ports] == [
            ("a", False, {"ABCD"}),
            ("b", True, {"EFGH", "WXYZ"}),
            ("a", True, {"IJKL"}),
        ]
