"""What `--day` prints as the day goes by."""

import sys
from collections import Counter
from datetime import datetime

from engine.state.terms import SECOND
from gateway.hours import EASTERN, local_time
from gateway.server.output.log_sink import Destination, LogSink
from gateway.text import Row, printable
from gateway.tools.sandbox.agenda import Stage
from gateway.venue.span import Span

_USUAL_CLOSING_HOUR = 16
_SYMBOLS_NAMED = 8


class Commentary:
    """Its lines wait for `begin`, so that the welcome comes first. They never hold up the venue."""

    def __init__(self) -> None:
        self._sink: LogSink | None = None
        self._held: list[str] = []

    def begin(self) -> None:
        if sys.stdout is not None:
            destination = Destination(sys.stdout.fileno())
            self._sink = LogSink("log", destination, "({} lines were not read in time)\n".format)
            self._sink.write("".join(self._held))

    def day_begins(self, span: Span) -> None:
        close = local_time(span.market_closes_at, EASTERN)
        short = f", a short day that closes at {close:%H:%M}" * (close.hour != _USUAL_CLOSING_HOUR)
        self._write(f"{close:%A} {close.day} {close:%B %Y}{short}")

    def day_ends(self, span: Span) -> None:
        self.say(span.closes_at, "The day ends: all orders expire, and clients are logged out")
        self._write("")

    def cross_done(self, stage: Stage, trades: list[Row]) -> None:
        """Of the latest trades, the cross's are those at its time that no order came in for."""
        shares: Counter[tuple[str, str]] = Counter()
        for trade in trades:
            second = int(datetime.fromisoformat(trade["time"]).timestamp())
            if second == stage.begins_at // SECOND and not trade["incoming"]:
                shares[trade["symbol"], trade["price"]] += trade["shares"]
        results = [f"{symbol} {count:,} at {price}" for (symbol, price), count in shares.items()]
        if len(results) > _SYMBOLS_NAMED:
            results[_SYMBOLS_NAMED:] = [f"and {len(results) - _SYMBOLS_NAMED} more"]
        self.say(stage.begins_at, f"{stage.cross}: {', '.join(results) or 'nothing traded'}")

    def say(self, time: int | None, news: str) -> None:
        when = "" if time is None else f"{local_time(time, EASTERN):%H:%M:%S}"
        self._write(f"{when:8}  {news}")

    def _write(self, line: str) -> None:
        if self._sink is None:
            self._held.append(f"{printable(line)}\n")
        else:
            self._sink.write(f"{printable(line)}\n")
