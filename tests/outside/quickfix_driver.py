"""A test's end of `quickfix_initiator.py`, which validates against QuickFIX's own dictionaries."""

import importlib.util
import queue
import subprocess
import sys
import threading
from pathlib import Path

from ouchgate_shared.child import Child
from tests.support.environment import unavailable
from tests.support.fix_wire import fields_of, now, with_soh


def require_quickfix():
    if not importlib.util.find_spec("quickfix"):
        unavailable("quickfix-ssl has no wheel for this Python")


class Initiator:
    def __init__(self, stack, venue, port, version, tls_settings="", store=None):
        dictionary = Path(sys.prefix, "share/quickfix", f"FIX{version.replace('.', '')}.xml")
        settings = venue.config_path.with_name(f"{port}.cfg")
        settings.write_text(
            f"[DEFAULT]\nConnectionType=initiator\nReconnectInterval=1\n{tls_settings}[SESSION]\n"
            f"BeginString=FIX.{version}\nSenderCompID={venue.credentials(port)[0]}\n"
            f"TargetCompID=INET\nSocketConnectHost=127.0.0.1\nHeartBtInt=30\n"
            f"SocketConnectPort={venue.address(port).split(':')[1]}\n"
            f"StartTime=00:00:00\nEndTime=00:00:00\nUseDataDictionary=Y\n"
            f"DataDictionary={dictionary}\nValidateUserDefinedFields=N\n"
            + (f"FileStorePath={store}\n" if store else "")
        )
        command = [sys.executable, Path(__file__).with_name("quickfix_initiator.py"), settings]
        command += ["tls"] if tls_settings else []
        self.child = Child(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        stack.callback(self.child.wait)
        stack.callback(self.child.kill)
        self.lines = queue.SimpleQueue()
        threading.Thread(
            target=lambda: list(map(self.lines.put, self.child.stdout)), daemon=True
        ).start()

    def send(self, fields):
        print(f"{fields}|55=AAPL|60={now()}", file=self.child.stdin, flush=True)

    def expect_logon(self):
        assert self.lines.get(timeout=20) == "logon\n"

    def expect(self, wanted):
        text = self._next_report()
        assert _has(text, wanted), text

    def skip_to(self, wanted):
        """It still fails on any message that QuickFIX rejects."""
        while not _has(self._next_report(), wanted):
            pass

    def _next_report(self):
        kind, _, text = self.lines.get(timeout=20).strip().partition(" ")
        assert kind == "app", text
        return text


def _has(text, wanted):
    got, wanted = (fields_of(with_soh(t)) for t in (text, wanted))
    return wanted.items() <= got.items()
