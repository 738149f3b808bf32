"""The latency baseline: a trio echo which, given a file, first writes to it and syncs."""

import os
import sys

import trio


async def echo(stream):
    async for data in stream:
        if journal is not None:
            os.write(journal, data)
            os.fdatasync(journal)
        await stream.send_all(data)


async def main():
    listeners = await trio.open_tcp_listeners(0, host="127.0.0.1")
    print(listeners[0].socket.getsockname()[1], flush=True)
    await trio.serve_listeners(echo, listeners)


journal = os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT | os.O_APPEND) if sys.argv[1:] else None
trio.run(main)
