"""Under the config that a seeded day really had, `audit what-if` finds that nothing differs."""

import os
from contextlib import closing
from functools import partial

import pytest
from msgspec.structs import replace

from gateway.audit.what_if import WhatIf
from gateway.journal.records import RecordFile
from gateway.venue.record import commands
from gateway.venue.record.batch import encode_batch
from tests.model.checks.stories import Story, any_day

SEEDS = range(*map(int, os.environ.get("MODEL_SEEDS", "0:4").split(":")))


class OneConfig(Story):
    """Its reloads change only what `what-if` leaves as it was."""

    def __init__(self, folder, *terms):
        super().__init__(*terms)
        self.folder = folder

    def run(self, command):
        if isinstance(command, commands.Configure):
            now, new = self.venue.state.settings, command.settings
            venue = replace(new.venue, aiq_rules=now.venue.aiq_rules)
            same = replace(new, venue=venue, ports=now.ports, firms=now.firms)
            command = replace(command, settings=same)
        super().run(command)

    def end_day(self):
        super().end_day()
        (day := self.folder / self.venue.session).mkdir()
        with closing(RecordFile.create(day / "journal", "journal")) as journal:
            for batch in self.batches:
                journal.append(encode_batch(batch))
        trial = WhatIf(self.venue.state.settings)
        assert list(trial.orders_of(day)) == []
        summary = trial.summary()
        assert (summary["what_if"], summary["pairs"]) == (summary["actual"], [])


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_order_differs_under_the_same_config(seed, tmp_path):
    any_day(seed, partial(OneConfig, tmp_path))
