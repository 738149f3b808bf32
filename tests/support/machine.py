"""A machine whose clock a test can set, for a server that is started under its `wrapper`."""

import os
import sys

WITH_A_WRONG_CLOCK = """
import os, sys, time
from gateway.cli import main
true_time, error = time.time_ns, sys.argv[1]
time.time_ns = lambda: true_time() + int(os.stat(error).st_mtime - 10**9) * 10**9
sys.argv[1:] = sys.argv[sys.argv.index("serve"):]
main()
"""


class Machine:
    def __init__(self, folder):
        self._file = folder / "clock error"
        self._file.touch()
        self.wrapper = [sys.executable, "-P", "-c", WITH_A_WRONG_CLOCK, str(self._file)]
        self.set_error(0)

    def set_error(self, seconds):
        os.utime(self._file, (0, 10**9 + seconds))
