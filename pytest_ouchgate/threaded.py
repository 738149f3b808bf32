"""Blocking calls as awaitable ones, for a test whose client shares its event loop."""

import sys
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any


def is_in_asyncio() -> bool:
    asyncio = sys.modules.get("asyncio")
    try:
        return asyncio is not None and bool(asyncio.get_running_loop())
    except RuntimeError:
        return False


class Threaded:
    """Has each method of `target`, and runs it in a thread, under asyncio or trio."""

    def __init__(self, target: object) -> None:
        self._target = target

    def __getattr__(self, name: str) -> Callable[..., Awaitable[Any]]:
        method = getattr(self._target, name)

        async def call(*arguments: Any, **options: Any) -> Any:
            __tracebackhide__ = True
            work = partial(method, *arguments, **options)
            if is_in_asyncio():
                import asyncio

                await asyncio.sleep(0)  # a task that is about to send goes first
                return await asyncio.to_thread(work)
            import trio

            return await trio.to_thread.run_sync(work)

        return call
