"""The user's adapter: a command that reads instructions and answers them."""

import json
import os
import signal
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO

import trio
from msgspec import DecodeError
from msgspec.json import decode

from gateway import limits
from gateway.text import Row, quoted
from gateway.tools.certify.beliefs import ADAPTERS_RULE
from gateway.tools.certify.processes import kill_all_with, status_of
from gateway.tools.certify.results import Stop, not_tried
from ouchgate_shared.child import Child

FOLDER_VARIABLE = "OUCHGATE_FOLDER"  # its value is new for each case
# Until `Child` has tied it to us, it would outlive our being killed.
_WHEN_TOLD = 'read -r _ && exec /bin/sh -c "$1"'
_USUAL = ("do", "id", "shares", "symbol")
_LAST_WORDS_BYTES, _LAST_WORDS_LINES = 4096, 6
_PARTING_SECONDS, _POLL_SECONDS = 1.0, 0.01


class Program:
    def __init__(self, command: str, timeout: float) -> None:
        self._command, self._timeout = command, timeout
        self._child: Child | None = None
        self._mark = b""
        self._streams: list[trio.lowlevel.FdStream] = []
        self._answers, self._next_answer = trio.open_memory_channel[Row](1)
        self._is_asked = False
        self._stderr = b""

    @property
    def pid(self) -> int:
        """0 until it has been started."""
        return self._child.pid if self._child else 0

    @property
    def last_words(self) -> str:
        lines = self._stderr.decode(errors="replace").strip().splitlines()
        return "\n".join(lines[-_LAST_WORDS_LINES:])

    async def start(self, nursery: trio.Nursery, variables: Mapping[str, str]) -> None:
        self._mark = os.fsencode(f"{FOLDER_VARIABLE}={variables[FOLDER_VARIABLE]}")
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        env = {**os.environ, **variables}
        command = ["/bin/sh", "-c", _WHEN_TOLD, "sh", self._command]
        self._child = child = Child(command, env=env, start_new_session=True, **pipes)
        self._streams = [_stream_of(pipe) for pipe in (child.stdin, child.stdout, child.stderr)]
        nursery.start_soon(self._read_answers)
        nursery.start_soon(self._read_stderr)
        with suppress(trio.BrokenResourceError):
            await self._streams[0].send_all(b"\n")

    async def tell(self, instruction: Row, is_done: Callable[[], bool]) -> None:
        await self._ask(instruction)

    async def report(self) -> Row:
        return await self._ask({"do": "report"})

    async def stop(self) -> None:
        """Its input ends, and a moment later so does every process that it has started."""
        if self._child is None:
            return
        with trio.CancelScope(shield=True):
            self._streams[0].close()
            await self._exit_status()
            with suppress(ProcessLookupError):
                os.killpg(self._child.pid, signal.SIGKILL)
            await trio.to_thread.run_sync(kill_all_with, self._mark)
            await trio.to_thread.run_sync(self._child.wait)
            for stream in self._streams:
                stream.close()

    async def _ask(self, instruction: Row) -> Row:
        what, self._is_asked = instruction["do"], True
        with trio.move_on_after(self._timeout):
            with suppress(trio.BrokenResourceError):  # the reader will say how it ended
                await self._streams[0].send_all(json.dumps(instruction).encode() + b"\n")
            answer = await self._next_answer.receive()
            if answer.get("unsupported"):
                terms = [f"{key} {instruction[key]}" for key in instruction if key not in _USUAL]
                raise not_tried(f"The client does not offer: {', '.join([what, *terms])}.")
            if error := answer.get("error"):
                raise Stop(f"The client answered {what!r} with an error: {error}", ADAPTERS_RULE)
            return answer
        raise Stop(f"The client did not answer {what!r} in {self._timeout:g} s.", ADAPTERS_RULE)

    async def _read_answers(self) -> None:
        unfinished, blank = b"", 0
        async for data in self._streams[1]:
            *lines, unfinished = (unfinished + data).split(b"\n")
            for line in lines:
                blank += 0 if line.strip() else len(line) + 1
                if line.strip():
                    self._take(line)
            if len(unfinished) + blank > limits.CASE_BYTES:
                what = f"The client printed more than {limits.CASE_BYTES:,} bytes, and no answer."
                raise Stop(what, ADAPTERS_RULE)
        status = await self._exit_status()
        await trio.sleep(_POLL_SECONDS)  # for its last words
        raise Stop(f"The client {status or 'closed its output'}.", "A client runs to the end.")

    def _take(self, line: bytes) -> None:
        try:
            answer = decode(line, type=Row)
        except (DecodeError, UnicodeError, RecursionError):
            what = f"The client printed {quoted(line)}, which is no JSON object; log to stderr."
            raise Stop(what, ADAPTERS_RULE) from None
        if not self._is_asked:
            raise Stop(f"The client printed {quoted(line)} when it was not asked.", ADAPTERS_RULE)
        self._is_asked = False
        self._answers.send_nowait(answer)

    async def _read_stderr(self) -> None:
        total = 0
        async for data in self._streams[2]:
            self._stderr, total = (self._stderr + data)[-_LAST_WORDS_BYTES:], total + len(data)
            if total > limits.CASE_STDERR_BYTES:
                what = f"The client flooded stderr with over {limits.CASE_STDERR_BYTES:,} bytes."
                raise Stop(what, ADAPTERS_RULE)

    async def _exit_status(self) -> str:
        """In words; empty if it runs on."""
        assert self._child is not None
        with trio.move_on_after(_PARTING_SECONDS):
            while not (status := status_of(self._child.pid)):  # noqa: ASYNC110
                await trio.sleep(_POLL_SECONDS)
            return status
        return ""


def _stream_of(pipe: IO[bytes] | None) -> trio.lowlevel.FdStream:
    assert pipe is not None
    with pipe:
        return trio.lowlevel.FdStream(os.dup(pipe.fileno()))
