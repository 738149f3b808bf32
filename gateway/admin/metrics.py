"""Prometheus metrics. Counts are read from the venue when scraped, so trading pays nothing."""

from collections.abc import Iterator, Mapping
from copy import copy
from functools import partial
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from engine.state.aiq import Method
from engine.state.terms import Phase, RejectReason
from gateway import limits
from gateway.admin import views
from gateway.admin.answers import Admin
from gateway.admin.firm_limits import exposure_rows
from gateway.server.output.log_sink import dropped_lines
from gateway.server.output.logs import repeats
from gateway.text import Row

_SECONDS = [scale * 10.0**power for power in range(-5, 1) for scale in (1, 2.5, 5)]
_SAMPLES_A_PIECE = 200


class _Piece(Collector):
    def __init__(self, family: Metric, start: int) -> None:
        self._family = copy(family)
        self._family.samples = family.samples[start : start + _SAMPLES_A_PIECE]

    def collect(self) -> Iterator[Metric]:
        yield self._family


class Metrics(Collector):
    def __init__(self, admin: Admin) -> None:
        self.admin = admin
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self._sync = self._histogram("sync", "Time to make a batch durable and send its replies")
        self._ack = self._histogram("ack", "Time from reading messages to sending their replies")

    def observe_batch(self, sync: float, acks: list[float]) -> None:
        self._sync.observe(sync)
        for ack in acks:
            self._ack.observe(ack)

    def render(self) -> Iterator[bytes]:
        """In pieces, between which trading can go on: thousands of ports take a while."""
        for family in self.registry.collect():
            yield generate_latest(_Piece(family, 0))
            for start in range(_SAMPLES_A_PIECE, len(family.samples), _SAMPLES_A_PIECE):
                _help, _type, samples = generate_latest(_Piece(family, start)).split(b"\n", 2)
                yield samples

    def collect(self) -> Iterator[Metric]:
        tally, status = self.admin.sequencer.venue.reporter.tally, self.admin.status()
        ports = views.port_rows(self.admin.listeners)
        for column in "received", "sent":
            counts = {row["port"]: row[column] for row in ports if row[column] is not None}
            yield _counter(f"messages_{column}", f"Messages {column}", "port", counts)
        rejects = {reason.name.lower(): tally.rejects[reason] for reason in RejectReason}
        yield _counter("rejects", "Orders rejected", "reason", rejects)
        problems = self.admin.context.problems.totals
        yield _counter("problems", "What clients got wrong", "port kind", problems)
        methods = {method.name.lower(): tally.preventions[method] for method in Method if method}
        yield _counter("preventions", "Trades prevented", "method", methods)
        yield CounterMetricFamily("ouchgate_trades", "Trades", tally.trades)
        yield CounterMetricFamily("ouchgate_shares_traded", "Shares traded", tally.shares)
        connected = {row["port"]: row["state"] == "connected" for row in ports}
        yield _gauge("port_connected", "1 if a client is logged in", "port", connected)
        yield from self._mold_metrics()
        away = {row["venue"]: row["accessible"] for row in status["away"]}
        yield _gauge("away_accessible", "1 if its quotes count", "venue", away)
        states = [row["state"] for row in status["legs"]]
        legs = {state: states.count(state) for state in ("out", "unknown")}
        yield _gauge("legs", "Legs at away venues", "state", legs)
        yield from _gauges_of_the_day(status)
        yield from _gauges_of_firms(exposure_rows(self.admin.sequencer.venue))
        yield GaugeMetricFamily("ouchgate_leader", "0 on a standby", status["role"] == "leader")
        yield GaugeMetricFamily(
            "ouchgate_journal_available", "0 with no quorum", status["journal"] == "ok"
        )
        yield _counter("lines_dropped", "Lines that could not be written", "output", dropped_lines)
        yield CounterMetricFamily("ouchgate_log_lines_merged", "Repeated lines", repeats.merged)
        yield GaugeMetricFamily("ouchgate_clock_gap_seconds", "In ctl status", status["clock_gap"])
        for name in "lag", "queue_depth", "open_orders", "config_revision":
            yield GaugeMetricFamily(f"ouchgate_{name}", "As in ctl status", status[name])

    def _mold_metrics(self) -> Iterator[Metric]:
        feeds = self.admin.listeners.molds.by_port
        if not feeds:
            return
        packets = {(p, k): n for p, f in feeds.items() for k, n in f.publisher.packets.items()}
        yield _counter("mold_packets", "Downstream MoldUDP64 packets", "port kind", packets)
        requests = {(p, o): n for p, f in feeds.items() for o, n in f.requests.outcomes.items()}
        yield _counter("mold_requests", "MoldUDP64 re-requests", "port outcome", requests)
        behind = {port: feed.publisher.messages_behind for port, feed in feeds.items()}
        yield _gauge("mold_messages_behind", "Stored, and not yet published", "port", behind)

    def _histogram(self, name: str, text: str) -> Histogram:
        return Histogram(f"ouchgate_{name}_seconds", text, buckets=_SECONDS, registry=self.registry)


def _gauges_of_the_day(status: Row) -> Iterator[Metric]:
    if status["phase"]:
        phases = {phase.name.lower(): phase.name.lower() == status["phase"] for phase in Phase}
        yield _gauge("phase", "1 for the phase that the day is in", "phase", phases)
    counts = {state: len(status[state]) for state in ("paused", "quoting")}
    yield _gauge("paused_symbols", "Symbols that wait to reopen in a cross", "state", counts)


def _gauges_of_firms(rows: list[Row]) -> Iterator[Metric]:
    for name, column, text in (
        ("gross_notional_dollars", "gross", "A firm's fills and open orders"),
        ("max_gross_notional_dollars", "max_gross_notional", "The limit on those"),
        ("near_limit", "near_limit", f"1 from {limits.NEAR_LIMIT_PERCENT}% of that limit"),
    ):
        values = {row["mpid"]: float(row[column]) for row in rows if row["max_gross_notional"]}
        yield _gauge(f"firm_{name}", text, "mpid", values)


def _family(kind: Any, name: str, text: str, labels: str, values: Mapping[Any, float]) -> Any:
    """With several `labels`, each key of `values` is a tuple."""
    family = kind(f"ouchgate_{name}", text, labels=labels.split())
    for key, value in values.items():
        family.add_metric(key if isinstance(key, tuple) else [key], value)
    return family


_counter = partial(_family, CounterMetricFamily)
_gauge = partial(_family, GaugeMetricFamily)
