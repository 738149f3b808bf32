"""Runs cases side by side, and leaves nothing running."""

import os
import signal
from collections.abc import Callable
from contextlib import ExitStack, closing

import trio

from gateway.errors import GatewayError
from gateway.tasks import background
from gateway.tools.certify.case import Case
from gateway.tools.certify.examiner import Examiner
from gateway.tools.certify.person import Person
from gateway.tools.certify.processes import Orphans
from gateway.tools.certify.program import Program
from gateway.tools.certify.results import Result, Stop
from gateway.tools.certify.stage import PortNumbers, staged
from gateway.tools.certify.watch import Watch

_MOSTLY_WAITING = ("hang_up", "heartbeats")
_REAP_SECONDS = 0.2

OnEnd = Callable[[Result], None]


async def certify_program(
    cases: list[Case], command: str, patience: float, jobs: int, on_end: OnEnd
) -> list[Result]:
    results = [Result(case) for case in cases]
    waiting = sorted(results, key=lambda result: not _is_long(result.case))
    starting = trio.CapacityLimiter(len(os.sched_getaffinity(0)))
    programs: list[Program] = []

    async def work() -> None:
        while waiting:
            result = waiting.pop(0)
            with ExitStack() as held:
                numbers = PortNumbers.reserve(held)
                programs.append(program := Program(command, patience))
                await _examine(result, program, numbers, patience, starting)
            on_end(result)

    async def reap(orphans: Orphans) -> None:
        while True:
            await trio.sleep(_REAP_SECONDS)
            orphans.reap(but_for={program.pid for program in programs})

    with closing(Orphans()) as orphans:
        async with background() as beside:
            await beside.start(_fail_at_a_signal)
            beside.start_soon(reap, orphans)
            async with trio.open_nursery() as nursery:
                for _ in range(jobs):
                    nursery.start_soon(work)
    return results


async def certify_by_hand(cases: list[Case], patience: float, on_end: OnEnd) -> list[Result]:
    """One at a time, and all at one address."""
    results, person = [Result(case) for case in cases], Person(cases[0].protocol.is_feed)
    with ExitStack() as held:
        numbers = PortNumbers.reserve(held)
        async with background() as nursery:
            await nursery.start(_fail_at_a_signal)
            nursery.start_soon(person.read_keyboard)
            for result in results:
                try:
                    await person.introduce(result.case)
                    await _examine(result, person, numbers, patience, trio.CapacityLimiter(1))
                except Stop as stop:
                    result.result, result.findings = stop.result, {"What happened": stop.what}
                on_end(result)
    return results


def _is_long(case: Case) -> bool:
    return any(step.what in _MOSTLY_WAITING for step in case.scenario.steps)


async def _examine(
    result: Result,
    client: Program | Person,
    numbers: PortNumbers,
    patience: float,
    starting: trio.CapacityLimiter,
) -> None:
    async with staged(result.case, numbers, result.transcript, starting) as stage:
        result.transcript.begin()
        await Examiner(result, Watch(stage, client, patience)).examine()
        result.seconds = result.transcript.seconds()


async def _fail_at_a_signal(task_status: trio.TaskStatus[None]) -> None:
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals:
        task_status.started()
        raise GatewayError(f"stopped by {signal.Signals(await anext(signals)).name}")
