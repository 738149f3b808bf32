"""Real NATS servers on loopback."""

import asyncio
import re
import subprocess
from pathlib import Path
from tempfile import mkdtemp

import nats

from ouchgate_shared.child import Child
from tests.support.environment import outside_tool, unavailable
from tests.support.proxy import Proxy


def nats_server():
    program = outside_tool("nats-server")
    version = subprocess.check_output([program, "--version"], text=True)
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < (2, 12):
        unavailable(f"nats-server 2.12 or later is needed; found {version.strip()}")
    return program


class NatsCluster:
    def __init__(self, harness, size=3, extra=""):
        self.program = nats_server()
        self.folder = Path(mkdtemp(prefix="nats-", dir=harness.folder))
        ports = [(harness.free_port(), harness.free_port()) for _ in range(size)]
        self.urls = [f"nats://127.0.0.1:{client}" for client, _ in ports]
        self.children = {}
        self.harness = harness
        harness.cleanup.callback(lambda: self.kill(*self.children))
        routes = ", ".join(f'"nats://127.0.0.1:{route}"' for _, route in ports)
        for number, (client, route) in enumerate(ports):
            cluster = f'cluster {{ name: c, listen: "127.0.0.1:{route}", routes: [{routes}] }}'
            (self.folder / f"{number}.conf").write_text(
                f'server_name: n{number}\nlisten: "127.0.0.1:{client}"\n{extra}\n'
                f'jetstream {{ store_dir: "{self.folder}/{number}", sync_interval: always }}\n'
                + cluster
                * (size > 1)
            )
        self.start(*range(size))

    def start(self, *numbers):
        for number in numbers:
            stem = self.folder / str(number)
            self.children[number] = Child([self.program, "-c", f"{stem}.conf", "-l", f"{stem}.log"])

    def kill(self, *numbers):
        for number in numbers:
            self.children[number].kill()
        for number in numbers:
            self.children[number].wait()

    def restart_with(self, before, after):
        """Restart every server, with a change to its config."""
        self.kill(*self.children)
        for path in self.folder.glob("*.conf"):
            path.write_text(path.read_text().replace(before, after))
        self.start(*self.children)

    def link(self):
        """A relay to the first server. `journal(nats=link.urls)` sends a node through it."""
        link = Proxy(self.urls[0].removeprefix("nats://"))
        link.urls = [f"nats://{link.address}"]
        self.harness.cleanup.callback(link.close)
        self.harness.cleanup.callback(link.let_through)
        return link

    def journal(self, **more):
        return {"nats": self.urls, "stream": "VENUE", **more}

    def call(self, function):
        async def call():
            async with await nats.connect(self.urls, reconnect_time_wait=0.1) as client:
                return await function(client.jetstream())

        return asyncio.run(call())

    def state(self):
        return self.call(lambda js: js.stream_info("VENUE")).state

    def put(self, key, value):
        async def put(jetstream):
            await (await jetstream.key_value("VENUE-lease")).put(key, value)

        self.call(put)

    def stream_leader(self):
        return int(self.call(lambda js: js.stream_info("VENUE")).cluster.leader[1:])
