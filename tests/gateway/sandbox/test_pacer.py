"""The pacer, on a real venue."""

import pytest
import trio

from gateway.admin import requests
from gateway.config.load import load_config
from gateway.tools.sandbox.commentary import Commentary
from gateway.tools.sandbox.pacer import Pacer


@pytest.mark.slow
async def test_it_waits_for_the_traders_again_when_the_operator_ends_a_session(ouchgate):
    timing = {"schedule": "nasdaq", "clock_control": True, "clock_start": "2026-01-05T04:01:00"}
    venue = ouchgate.start({"market": {"mpid": "SIMU"}}, venue=timing)
    waits = []

    async def ask(request):
        return await trio.to_thread.run_sync(venue.ask, request)

    async def wait_for_traders(session):
        waits.append((session, (await ask(requests.Status()))["time"][:13]))
        if len(waits) == 1:
            await trio.to_thread.run_sync(venue.end_day)
        else:
            pacing.cancel()

    with trio.fail_after(30), trio.CancelScope() as pacing:
        await Pacer(load_config(venue.config_path), 0.1, ask, Commentary(), wait_for_traders).run()
    assert waits == [("2026010501", "2026-01-05T04"), ("2026010502", "2026-01-05T04")]
