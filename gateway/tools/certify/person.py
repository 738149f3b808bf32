"""In place of an adapter, a person who works the client and types what it shows."""

import json
import os
import re
import sys
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress

import trio

from gateway import limits
from gateway.text import Row, printable_lines, suggest
from gateway.tools.certify.beliefs import believed_in
from gateway.tools.certify.case import Case
from gateway.tools.certify.results import Stop, not_tried

_POLL_SECONDS = 0.02
_ORDER = re.compile(r"(\S+)\s+(\d{1,9})\s+(\d{1,9})")
_LEVEL = re.compile(r"(\S+)\s+(bid|offer)\s+(\d{1,9})\s+(\S+)", re.IGNORECASE)
_ASK_FOR_ORDERS = "Type each order's id, open shares and filled shares, as in: A 200 100, B 0 50"
_ASK_FOR_BOOKS = "Type each price in its books, as in: AAPL bid 300 10.00, AAPL offer 100 10.05"


class Person:
    last_words = ""

    def __init__(self, is_feed: bool) -> None:
        self._is_feed = is_feed
        self._lines = deque[str]()
        self._ids: set[str] = set()  # of this case's orders
        self._has_left = self._has_a_client = False

    async def read_keyboard(self) -> None:
        unfinished = b""
        with suppress(OSError):
            # Not sys.stdin, whose lock a waiting thread would still hold when Python exits.
            while data := await trio.to_thread.run_sync(os.read, 0, 4096, abandon_on_cancel=True):
                *lines, unfinished = (unfinished[-limits.CASE_BYTES :] + data).split(b"\n")
                self._lines += [line.decode(errors="replace").strip() for line in lines]
                await self._until(lambda: not self._lines)
        self._lines += [unfinished.decode(errors="replace")] * bool(unfinished)
        self._has_left = True

    async def introduce(self, case: Case) -> None:
        self._require_input()
        _say(f"\n{case.name}: {case.title}. At any prompt, `skip` leaves this case untried.")
        if self._has_a_client:  # it would log in to the new venue with the old one's numbers
            _say("Stop your client, clear what it has stored, and press Enter.")
            await self._next_line()

    async def start(self, nursery: trio.Nursery, variables: Mapping[str, str]) -> None:
        self._has_a_client, self._ids = True, set()
        _say("Start your client, with:", *(f"  {k}={value}" for k, value in variables.items()))

    async def tell(self, instruction: Row, is_done: Callable[[], bool]) -> None:
        """It needs no answer: the request shows on the line."""
        self._ids.add(instruction["id"])
        _say(f"Have your client do this: {json.dumps(instruction)}")
        await self._next_line(unless=is_done)

    async def report(self) -> Row:
        _say(f"What does it show? {_ASK_FOR_BOOKS if self._is_feed else _ASK_FOR_ORDERS}; or none")
        while True:
            if (line := await self._next_line()) not in ("", "{}"):  # else for an instruction
                try:
                    believed_in(report := self._read(line), is_feed=self._is_feed)
                    return report
                except (Stop, ValueError, RecursionError) as error:
                    _say(str(error), "Try again.")

    def check(self) -> None:
        """While the case waits for the client, the person may give up."""
        while self._lines and self._lines[0] in ("", "{}"):
            self._lines.popleft()
        self._stop_if_given_up()

    async def stop(self) -> None:
        pass

    def _read(self, line: str) -> Row:
        if line.startswith("{"):
            return dict(json.loads(line))
        report: Row = {}
        for part in [] if line.lower() == "none" else re.split(r"\s*[,;]\s*", line):
            if not (match := (_LEVEL if self._is_feed else _ORDER).fullmatch(part)):
                raise ValueError(f"{part!a} is not like the example.")
            if self._is_feed:
                levels = report.setdefault(match[1].upper(), {}).setdefault(
                    f"{match[2].lower()}s", []
                )
                levels.append({"shares": match[3], "price": match[4].lstrip("$")})
            elif match[1] not in self._ids:
                raise ValueError(f"There is no order {match[1]!a}; {suggest(match[1], self._ids)}")
            else:
                report[match[1]] = {"open": match[2], "filled": match[3]}
        return {"books" if self._is_feed else "orders": report}

    async def _next_line(self, unless: Callable[[], bool] = bool) -> str:
        await self._until(lambda: bool(self._lines) or self._has_left or unless())
        if unless():
            return ""
        self._stop_if_given_up()
        return self._lines.popleft()

    def _stop_if_given_up(self) -> None:
        self._require_input()
        if self._lines and _is_a_skip(self._lines[0]):
            self._lines.popleft()
            raise not_tried("It was skipped.")

    def _require_input(self) -> None:
        if self._has_left and not self._lines:
            raise not_tried("The input has ended.")

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():  # noqa: ASYNC110
            await trio.sleep(_POLL_SECONDS)


def _is_a_skip(line: str) -> bool:
    return line.lower() == "skip" or '"unsupported"' in line


def _say(*lines: str) -> None:
    print(printable_lines("\n".join(lines)), file=sys.stderr, flush=True)
