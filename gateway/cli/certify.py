"""`certify`."""

import re
import subprocess
import sys
import time
from functools import partial
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated

import typer

from gateway.cli.options import AsJson
from gateway.cli.output import print_json
from gateway.errors import InputError
from gateway.text import printable, suggest
from protocol.table import CERTIFIED


def certify(
    protocol: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(CERTIFIED)}.")],
    client: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND",
            help="Your adapter, started for each case. Without one, you work the client by hand.",
        ),
    ] = None,
    case: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Only this case, or your own file or folder. It may be repeated."
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write PROTOCOL.html there.")
    ] = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write JUnit XML here.")
    ] = None,
    as_json: AsJson = False,
    only_list: Annotated[bool, typer.Option("--list", help="Only list the cases.")] = False,
    jobs: Annotated[int, typer.Option(min=1, max=40, help="Cases at a time.")] = 12,
    timeout: Annotated[
        float,
        typer.Option(
            min=1, max=600, help="Seconds to start, answer or agree; 3.5 times that to reconnect."
        ),
    ] = 10,
) -> None:
    """Play the market against your client, and check that it still knows its orders.

    Exit 0 for a pass, 1 if a case failed or none was tried, 2 for a bad call.
    """
    import trio

    from gateway.tools.certify import run
    from gateway.tools.certify.case import find_cases
    from gateway.tools.certify.report import NOT_NASDAQS, failures_in_text, tally, write_report
    from gateway.tools.certify.results import FAIL, NOT_TRIED, PASS, Result
    from gateway.tools.scenario.junit import Entry, write_junit

    if protocol not in CERTIFIED:
        raise InputError(f"there is no protocol {protocol!a}; {suggest(protocol, CERTIFIED)}")
    cases, ours = find_cases(CERTIFIED[protocol], case or [])
    if only_list:
        if as_json:
            print_json({"cases": [{"name": each.name, "title": each.title} for each in cases]})
        for section, group in groupby([] if as_json else cases, lambda each: each.section):
            print(section, *(printable(f"  {c.name:26}{c.title}") for c in group), sep="\n")
        return
    page = report and report / f"{protocol}.html"
    for path in filter(None, [page, junit]):
        _require_writable(path)
    say = partial(print, file=sys.stderr if as_json else sys.stdout, flush=True)
    ended, began = list[Result](), time.monotonic()

    def show(result: Result) -> None:
        ended.append(result)
        word = {PASS: "pass", FAIL: "FAIL", NOT_TRIED: "not tried"}[result.result]
        why = result.findings["What happened"] if result.result == FAIL else result.why
        count = f"[{len(ended):{len(str(len(cases)))}}/{len(cases)}]"
        say(printable(f"{count} {word}  {result.case.name}" + f": {why}" * bool(why)))

    if client is None:
        results = trio.run(run.certify_by_hand, cases, timeout, show)
    else:
        _require_a_command(client)
        say(f"Certifying {printable(client)} on {CERTIFIED[protocol].title}")
        results = trio.run(run.certify_program, cases, client, timeout, jobs, show)
    seconds, kinds = time.monotonic() - began, {result.result for result in results}
    for text in failures_in_text(results):
        say(f"\n{text}")
    say(f"\n{CERTIFIED[protocol].title}: {tally(results)}, in {seconds:.0f} s\n{NOT_NASDAQS}")
    if as_json:
        rows = [{"name": r.case.name, "result": r.result, "why": r.why} for r in results]
        print_json({"cases": rows})
    if junit is not None:
        trouble = {PASS: "", FAIL: "failure", NOT_TRIED: "skipped"}
        entries = [
            Entry(protocol, r.case.name, r.seconds, trouble[r.result], r.why) for r in results
        ]
        write_junit(junit, entries)
    if page is not None:
        write_report(page, results, client or "Worked by hand", seconds, ours)
        say(f"The report is in {printable(page)}")
    raise typer.Exit(int(FAIL in kinds or PASS not in kinds))


def _require_writable(path: Path) -> None:
    """Before the run, whose results would be lost."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") if path.exists() else TemporaryFile(dir=path.parent):
            pass
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _require_a_command(client: str) -> None:
    """The shell runs it, and is the judge of all but a plain first word."""
    if not client.strip():
        raise InputError("--client is empty")
    if word := re.match(r"\s*([\w./-]+)(\s|$)", client):
        look_up = ["/bin/sh", "-c", 'command -v -- "$0"', word[1]]
        if subprocess.call(look_up, stdout=subprocess.DEVNULL):
            raise InputError(f"--client: there is no command {word[1]!a}")
