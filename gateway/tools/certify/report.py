"""Results for people: on a terminal, and as one HTML file."""

import shutil
import textwrap
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from importlib.resources import files
from itertools import groupby
from pathlib import Path

from gateway.journal.records import storage_errors
from gateway.text import printable, printable_lines
from gateway.tools.certify import results
from gateway.tools.certify.results import FAIL, NOT_TRIED, PASS, Event, Result

NOT_NASDAQS = "This is not Nasdaq's certification, and does not replace it."
LABELS = {PASS: "Passed", FAIL: "Failed", NOT_TRIED: "Not tried"}
_SPEAKERS = {
    results.CASE: "",
    results.TOLD: "asked",
    results.SENT: "client",
    results.HEARD: "venue",
}
_EVENTS_ON_A_TERMINAL, _EVENTS_IN_A_FILE = 12, 300


def tally(ended: list[Result]) -> str:
    counts = Counter(result.result for result in ended)
    return ", ".join(f"{counts[kind]} {label.lower()}" for kind, label in LABELS.items())


def failures_in_text(ended: list[Result]) -> list[str]:
    """Those that are alike, as when the client cannot start, are told once."""
    alike: dict[str, list[Result]] = {}
    for result in ended:
        if result.result == FAIL:
            alike.setdefault(result.why, []).append(result)
    return [_failure_in_text(first, len(others)) for first, *others in alike.values()]


def _failure_in_text(result: Result, others: int) -> str:
    more = f" (and {others} more in the same way)" * bool(others)
    lines = [f"FAIL  {result.case.name}: {result.case.title}{more}"]
    width = shutil.get_terminal_size().columns
    for heading, text in result.findings.items():
        for number, line in enumerate(text.split("\n")):
            first = f"  {'' if number else heading:21}"
            lines += textwrap.wrap(line, width, initial_indent=first, subsequent_indent=" " * 23)
    events = [event for event in result.transcript if not _is_a_heartbeat(event)]
    events = events[-_EVENTS_ON_A_TERMINAL:]
    lines += ["  The last messages:"] * bool(events)
    lines += [f"  {e.seconds:7.3f} {_SPEAKERS[e.who]:6} {e.text}" for e in events]
    return "\n".join(map(printable, lines))


def write_report(path: Path, ended: list[Result], client: str, seconds: float, ours: int) -> None:
    """`ours` is how many cases the whole certification has."""
    title, counts = ended[0].case.protocol.title, Counter(result.result for result in ended)
    kind, verdict = _verdict(ended, ours)
    facts = {
        "Client": client,
        "Protocol": title,
        "Run": f"{datetime.now(UTC):%d %B %Y, %H:%M} UTC, in {seconds:.0f} s".lstrip("0"),
        "Venue": f"ouchgate {version('ouchgate')}, set to follow Nasdaq's rules",
    }
    failed = [(number, result) for number, result in enumerate(ended) if result.result == FAIL]
    parts = [
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title} client certification</title>",
        f"<style>{(files('gateway.tools.certify') / 'report.css').read_text()}</style>",
        f"<h1>{title} client certification</h1>",
        f'<p class="verdict {kind}">{verdict}</p><ul class="counts">',
        *(f'<li class="{k}"><b>{counts[k]}</b> {label.lower()}' for k, label in LABELS.items()),
        f"</ul>{_facts(facts)}",
        '<p class="notice">In each case a test exchange played the market against the client. It'
        " passed if it kept to the protocol, and then agreed with the exchange about every"
        f" {'price in the book' if ended[0].case.protocol.is_feed else 'order'}."
        f" <b>{escape(NOT_NASDAQS, quote=False)}</b> ouchgate is not affiliated with Nasdaq.</p>",
        *["<h2>What failed</h2>"] * bool(failed),
        *(_failure(number, result) for number, result in failed),
        "<h2>All cases</h2>",
    ]
    for section, rows in groupby(enumerate(ended), lambda row: row[1].case.section):
        parts += [f"<h3>{_text(section)}</h3>", *(_row(number, result) for number, result in rows)]
    with storage_errors("write", path):
        path.write_text("\n".join([*parts, "</html>\n"]), encoding="utf-8")


def _verdict(ended: list[Result], ours: int) -> tuple[str, str]:
    counts = Counter(result.result for result in ended)
    if counts[FAIL]:
        return FAIL, f"The client failed {counts[FAIL]} of {len(ended)} cases."
    if not counts[PASS]:
        return NOT_TRIED, "No case was tried."
    if untried := ours - sum(result.result == PASS and result.case.is_ours for result in ended):
        rest = f"{untried} of the {ours} standard cases {'was' if untried == 1 else 'were'} not"
        return NOT_TRIED, f"The client passed each case that was tried, but {rest}."
    return PASS, f"The client passed all {len(ended)} cases."


def _failure(number: int, result: Result) -> str:
    heading = f"<h3>{_text(result.case.title)} <code>{_text(result.case.name)}</code></h3>"
    messages = f"<details><summary>The messages</summary>{_events(result.transcript)}</details>"
    return f'<section id="case-{number}">{heading}{_facts(result.findings)}{messages}</section>'


def _row(number: int, result: Result) -> str:
    case, kind = result.case, result.result
    badge = f'<span class="badge {kind}">{LABELS[kind]}</span>'
    title = f"<span>{_text(case.title)} <code>{_text(case.name)}</code>"
    if kind == FAIL:
        return f'<a class="case" href="#case-{number}">{badge}{title}</span></a>'
    title += f"<small>{_text(result.why)}</small>" * bool(result.why)
    more = _facts({"The rule": case.rule}) + _events(result.transcript)
    return f'<details><summary class="case">{badge}{title}</span></summary>{more}</details>'


def _facts(facts: dict[str, str]) -> str:
    return _wrapped("dl", (f"<dt>{_text(k)}<dd>{_text(text)}" for k, text in facts.items()))


def _is_a_heartbeat(event: Event) -> bool:
    return event.text.startswith("Heartbeat") and "test_req_id" not in event.text


def _events(transcript: list[Event]) -> str:
    events: list[Event] = []
    for are_heartbeats, group in groupby(transcript, _is_a_heartbeat):
        run = list(group)
        if are_heartbeats and len(run) > 1:
            counts = Counter(_SPEAKERS[event.who] for event in run)
            text = ", ".join(f"{count} from the {who}" for who, count in counts.items())
            run = [Event(run[-1].seconds, "", f"Heartbeats: {text}")]
        events += run
    shown = events[-_EVENTS_IN_A_FILE:]
    left_out = f"<p>The first {len(events) - len(shown):,} are left out.</p>" * (shown != events)
    rows = (
        f'<tr class="{who}"><td>{seconds:.3f}<td>{_SPEAKERS.get(who, "")}<td>{_text(text)}'
        for seconds, who, text in shown
    )
    return left_out + _wrapped("table", rows)


def _wrapped(tag: str, parts: Iterable[str]) -> str:
    return "\n".join([f"<{tag}>", *parts, f"</{tag}>"])


def _text(text: str) -> str:
    return escape(printable_lines(text))
