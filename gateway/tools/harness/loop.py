"""A trio loop in a thread of its own, so that clients stay alive while a test blocks."""

import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import TypeVar

import trio

T = TypeVar("T")


class Loop:
    def __init__(self) -> None:
        started: Future[tuple[trio.lowlevel.TrioToken, trio.Nursery]] = Future()

        async def main() -> None:
            async with trio.open_nursery() as nursery:
                started.set_result((trio.lowlevel.current_trio_token(), nursery))
                await trio.sleep_forever()

        self._thread = threading.Thread(target=trio.run, args=[main], daemon=True)
        self._thread.start()
        self._token, self.nursery = started.result()

    def call(self, function: Callable[[], Awaitable[T]]) -> T:
        """Unlike `trio.from_thread.run`, this may be called from inside another trio loop."""
        future: Future[T] = Future()

        async def run() -> None:
            try:
                future.set_result(await function())
            except Exception as error:
                future.set_exception(error)

        self._token.run_sync_soon(self.nursery.start_soon, run)
        return future.result()

    def close(self) -> None:
        self._token.run_sync_soon(self.nursery.cancel_scope.cancel)
        self._thread.join()
