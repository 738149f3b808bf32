"""`audit what-if` on seeded days: under their own config nothing differs, and under another the
orders' actual fills are the model's."""

import os
from collections import Counter, defaultdict
from contextlib import closing
from functools import partial

import pytest
from msgspec.structs import replace

from gateway.audit.what_if import WhatIf
from gateway.config.settings import FirmSettings
from gateway.journal.records import RecordFile
from gateway.venue.record import commands
from gateway.venue.record.batch import encode_batch
from protocol.prices import parse_dollars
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
        self.try_another_config(day)

    def try_another_config(self, day):
        settings, model = self.venue.state.settings, self.checked.oracle.model
        ports = {name: replace(port, aiq="off") for name, port in settings.ports.items()}
        firms = {"ABCD": FirmSettings(max_gross_notional=10**8)}
        rows = list(WhatIf(replace(settings, ports=ports, firms=firms)).orders_of(day))
        listed = Counter(
            (row["port"], row["actual_shares"], parse_dollars(row["actual_value"]))
            for row in rows
            if row["actual_shares"]
        )
        fills = defaultdict(lambda: [0, 0])
        breaks = [c for b in self.batches for _, c in b.asked if isinstance(c, commands.BreakTrade)]
        changes = {each.match: each.corrected_to() or (0, 0) for each in breaks}
        for match, sides in model.trades.items():
            for order, *terms, _ in sides:
                shares, price = changes.get(match, terms)
                fills[order.port, order.chain][0] += shares
                fills[order.port, order.chain][1] += shares * price
        assert not listed - Counter((port, *totals) for (port, _), totals in fills.items())
        self.kinds |= {"differs"} if rows else set()


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_orders_differ_only_under_another_config(seed, tmp_path):
    assert "differs" in any_day(seed, partial(OneConfig, tmp_path))
