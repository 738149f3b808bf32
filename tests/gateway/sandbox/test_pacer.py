"""The pacer, on a real venue."""

from dataclasses import replace

import pytest
import trio

from gateway.tools.sandbox.commentary import Commentary
from gateway.tools.sandbox.pacer import Pacer
from gateway.venue.record import commands
from tests.support.in_process import make_config, running

HOUR = 3600 * 10**9


class Heard(Commentary):
    def __init__(self):
        super().__init__()
        self.news = []

    def say(self, time, news):
        self.news.append(news)


async def no_traders(session):
    pass


@pytest.fixture
async def context(tmp_path):
    config = make_config(tmp_path, schedule="nasdaq", clock_control=True)
    async with running(config, "2026-01-05T04:01-05:00") as venue:
        yield venue.context


async def test_it_waits_for_the_traders_again_when_the_operator_ends_a_session(context):
    sequencer, waits = context.sequencer, []

    async def wait_for_traders(session):
        waits.append((session, sequencer.venue.time_text(sequencer.clock())[:13]))
        if len(waits) == 1:
            await sequencer.submit(commands.EndDay())
        else:
            pacing.cancel()

    with trio.fail_after(30), trio.CancelScope() as pacing:
        await Pacer(context, 0.1, Commentary(), wait_for_traders).run()
    assert waits == [("2026010501", "2026-01-05T04"), ("2026010502", "2026-01-05T04")]


async def test_only_anothers_move_of_the_clock_is_told_of(context, nursery, autojump_clock):
    heard = Heard()
    nursery.start_soon(Pacer(context, 10, heard, no_traders).run)
    await trio.sleep(12)  # into the next day
    assert "Closing cross: nothing traded" in heard.news
    assert not [news for news in heard.news if "by hand" in news]
    await context.sequencer.submit(commands.AdvanceClock(HOUR))
    await trio.sleep(1)
    assert heard.news.count("The clock was moved by hand; going on from here") == 1


async def test_it_says_once_why_the_running_config_stops_it(
    context, nursery, tmp_path, autojump_clock
):
    heard, fit = Heard(), context.config
    context.config = replace(fit, settings=make_config(tmp_path, schedule="nasdaq").settings)
    nursery.start_soon(Pacer(context, 10, heard, no_traders).run)
    await trio.sleep(5)
    [news] = heard.news
    assert news.startswith("The clock is not being moved: --day needs clock_control = true")
    context.config = fit
    await trio.sleep(10)
    assert "Market hours" in heard.news
