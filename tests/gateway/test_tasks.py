import pytest
import trio

from gateway.tasks import background


async def test_an_error_that_comes_with_a_cancellation_is_raised_as_itself():
    async def fail():
        stopping.cancel()
        raise ConnectionError

    async def run():
        async with background() as nursery:
            nursery.start_soon(fail)
            await trio.sleep_forever()

    with trio.CancelScope() as stopping:
        with pytest.raises(ConnectionError):
            await run()
        await trio.sleep_forever()
    assert stopping.cancelled_caught
