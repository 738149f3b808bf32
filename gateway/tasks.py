"""What our trio tasks share."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import trio

from gateway.errors import sole_exception


def elapsed() -> int:
    """Nanoseconds by trio's clock, which never jumps."""
    return round(trio.current_time() * 1e9)


@asynccontextmanager
async def background() -> AsyncIterator[trio.Nursery]:
    """A nursery whose tasks end with the block, and which raises a lone exception as itself."""
    try:
        async with trio.open_nursery() as nursery:
            yield nursery
            nursery.cancel_scope.cancel()
    except BaseExceptionGroup as group:
        # Beside an error, a cancellation can be left out: the next checkpoint raises it again.
        error = sole_exception(group.split(trio.Cancelled)[1] or group)
    else:
        return
    raise error
