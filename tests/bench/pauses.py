"""Runs the server, and on SIGUSR1 logs the longest that one task has held the event loop.

It counts CPU time, which a busy host or a slow disk cannot inflate as they do a client's latency.
"""

import json
import os
import signal
import sys
import time
from functools import partial

import trio

from gateway.cli import main


class Pauses(trio.abc.Instrument):
    started, longest = 0.0, (0.0, "")

    def before_task_step(self, task):
        self.started = time.thread_time()

    def after_task_step(self, task):
        self.longest = max(self.longest, (time.thread_time() - self.started, task.name))

    def report(self, *_):
        (seconds, task), self.longest = self.longest, (0.0, "")
        entry = {"event": "longest_pause", "ms": seconds * 1e3, "task": task}
        os.write(2, json.dumps(entry).encode() + b"\n")


pauses = Pauses()
signal.signal(signal.SIGUSR1, pauses.report)
trio.run = partial(trio.run, instruments=[pauses])
sys.argv[1:] = sys.argv[sys.argv.index("serve") :]
main()
