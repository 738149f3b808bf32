"""`pytest_ouchgate`'s venues, with a config that is checked at once, and with our own clients."""

import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pytest_ouchgate
from gateway.config.load import load_config
from gateway.errors import InputError
from gateway.tools.harness.attached import AttachedVenue
from gateway.tools.harness.loop import Loop
from gateway.tools.harness.process import ServerProcess
from gateway.tools.harness.trader import Trader
from protocol.describe import describe
from protocol.ouch42 import Accepted
from pytest_ouchgate.harness import BaseHarness
from pytest_ouchgate.seeding import Seed, refusal


class Harness(BaseHarness["Venue"]):
    """Owns venues and their clients, and ends them all when it is closed."""

    def __init__(self, folder: Path, timeout: float = 10.0) -> None:
        super().__init__(folder, timeout)
        self.loop = Loop()
        self.cleanup.callback(self.loop.close)

    def _new_venue(self, config: dict[str, Any]) -> "Venue":
        __tracebackhide__ = True  # or pytest would show the config, with its passwords
        return Venue(self, config)


class Venue(AttachedVenue, pytest_ouchgate.Venue):
    _Process = ServerProcess

    def __init__(self, harness: Harness, config: dict[str, Any]) -> None:
        __tracebackhide__ = True
        self._interrupted: list[Trader] = []
        pytest_ouchgate.Venue.__init__(self, harness, config)
        AttachedVenue.__init__(self, self.loaded, harness.loop, harness.timeout)

    def write_config(self) -> None:
        super().write_config()
        try:
            self.loaded = load_config(self.config_path)
        except InputError as error:
            raise error.with_traceback(None) from None  # the loader's frames hold passwords

    def start(self, wrapper: Sequence[str] = ()) -> None:
        """Start the server. Clients that were connected when it went down log in again."""
        super().start(wrapper)
        day_goes_on = not any(entry["event"] == "day_began" for entry in self.process.log)
        for trader in self._interrupted:
            if trader.name in self.config["ports"] and day_goes_on:
                trader.reconnect()

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self._interrupted = [t for t in self.traders.values() if t.is_logged_in]
        return super().stop(how)

    def reset(self) -> None:
        for trader in self.traders.values():
            trader.drop()
        self.traders.clear()
        super().reset()

    def _rest(self, symbol: str, seeds: list[Seed]) -> None:
        """Through a trader, from which a test can then read the seeds' fills."""
        client = self.client("seed")
        for seed in seeds:
            client.enter(*seed, symbol=symbol)
            while getattr(reply := client.receive(), "token", "") != seed.token:
                pass  # about earlier seeds
            if not isinstance(reply, Accepted):
                raise refusal(seed, describe(reply), reply.reason)
