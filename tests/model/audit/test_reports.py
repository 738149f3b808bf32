"""`audit owed` and `audit statement` against what the naive model did, on seeded days."""

from collections import Counter, defaultdict
from contextlib import closing
from decimal import Decimal
from functools import partial

import pytest
from msgspec.structs import replace

from engine.state.terms import BreakReason
from gateway.audit.owed import owed_on
from gateway.audit.reports import break_in
from gateway.audit.statement import statement_of
from gateway.config.settings import METHODS, PortSettings, Settings, VenueSettings
from gateway.journal.records import RecordFile
from gateway.venue.record.batch import encode_batch
from gateway.venue.record.commands import Traffic
from protocol.ouch42 import EnterOrder, ReplaceOrder
from tests.model import book, venue
from tests.model.checks import stories
from tests.model.days import configs, whole_days

FIRMS = "ABCD", "EFGH", "IJKL"


class Witness:
    """Hears the model's events, and reckons what is owed share by share."""

    def __init__(self):
        self.events = defaultdict(list)  # by chain
        self.first = {}  # by chain: its order's port and MPID, and whether it buys
        self.broken = set()
        self.seen = Counter()

    def prevention(self, incoming, resting, shares):
        is_cancelled = not incoming.stamp.method.startswith("decrement")
        if resting.in_parts and is_cancelled and incoming.route not in ("MOPP", "MOPB"):
            self.seen["reserve"] += shares < min(incoming.open, resting.open)
            shares = min(incoming.open, resting.open)
        for order in incoming, resting:
            if order.sent.get("capacity", "A") == "A":
                self.first.setdefault(order.chain, (order.port, order.stamp.mpid, order.buys))
                had = order.open + order.decremented
                self.events[order.chain].append(("prevented", shares, resting.price, had))

    def told(self, event, order, details):
        if event == "executed":
            self.events[order.chain].append(("fill", *details[:4]))
        elif event == "broken":
            self.broken.add(details[3])

    def owed(self, model):
        rows = []
        for chain, (port, mpid, buys) in self.first.items():
            waiting, pairs = [], []
            for event in self.events[chain]:
                if event[0] == "prevented":
                    _, shares, price, had = event
                    self.seen["again"] += len(waiting) + shares > had
                    waiting = [*waiting, *[price] * shares][: max(had, len(waiting))]
                elif event[4] in self.broken:
                    self.seen["broken"] += bool(waiting)
                elif waiting:
                    _, shares, price, flag = model.trades[event[4]][0]  # with any correction
                    self.seen["routed"] += flag == "X"
                    self.seen["cross"] += flag in "OMCLK"
                    pairs += [(due, price) for due in waiting[:shares]]
                    waiting = waiting[shares:]
            worse_by = [paid - due if buys else due - paid for due, paid in pairs]
            self.seen["better"] += any(each < 0 for each in worse_by)
            owed = Decimal(sum(each for each in worse_by if each > 0)) / 10_000
            self.seen.update(owed=owed > 0, sell=owed > 0 and not buys, unfilled=bool(waiting))
            self.seen["open"] += bool(still_open := model.newest[chain].open)
            rows.append((port, mpid, owed, len(pairs), len(waiting), still_open))
        return rows


@pytest.fixture
def seen(monkeypatch, tmp_path):
    """Checks each day just before its end. It counts the hard cases that came up."""
    witnesses, seen = defaultdict(Witness), Counter()
    prevent, tell, end_day = book.prevent, venue.ModelVenue.tell, stories.Story.end_day

    def heard_prevent(incoming, model, resting, piece, shares, *more):
        if isinstance(model, venue.ModelVenue):  # and not a dry run
            witnesses[model].prevention(incoming, resting, shares)
        prevent(incoming, model, resting, piece, shares, *more)

    def heard_tell(model, event, order, *details):
        witnesses[model].told(event, order, details)
        tell(model, event, order, *details)

    def checked_end_day(story):
        model = story.checked.oracle.model
        (day := tmp_path / str(seen["days"])).mkdir()
        with closing(RecordFile.create(day / "journal", "journal")) as journal:
            for batch in story.batches:
                journal.append(encode_batch(batch))
        check_owed(day, witnesses[model].owed(model))
        for mpid in FIRMS:
            check_statement(list(statement_of(day, mpid)), mpid, model, witnesses[model].broken)
        seen.update(witnesses[model].seen, days=1)
        end_day(story)

    for module in book, venue:
        monkeypatch.setattr(module, "prevent", heard_prevent)
    monkeypatch.setattr(venue.ModelVenue, "tell", heard_tell)
    monkeypatch.setattr(stories.Story, "end_day", checked_end_day)
    return seen


def check_owed(day, expected):
    def found(mpid):
        return [
            (r["port"], r["mpid"], Decimal(r["owed"]), r["filled"], r["unfilled"], r["open"])
            for r in owed_on(day, mpid)
        ]

    assert found(None) == expected
    assert found("EFGH") == [row for row in expected if row[1] == "EFGH"]


def check_statement(rows, mpid, model, broken):
    def of(*events):
        return [row for row in rows if row["event"] in events]

    chains = [order for order in model.newest.values() if order.stamp.mpid == mpid]
    assert len(of("order")) == len(chains)
    assert sum(row["shares"] for row in of("fill")) == sum(order.filled for order in chains)
    lost = [row["shares"] for row in of("cancel") if "prevention" in row["detail"]]
    assert sum(lost) == sum(order.decremented for order in chains)
    standing = {row["match"]: row for row in of("fill", "correction", "break")}
    assert {
        match: (row["shares"], Decimal(row["price"]) * 10_000, row["event"] == "break")
        for match, row in standing.items()
    } == {
        match: (shares, price, match in broken)
        for match, sides in model.trades.items()
        for order, shares, price, _ in sides
        if order.stamp.mpid == mpid
    }
    assert [row["time"] for row in rows] == sorted(row["time"] for row in rows)
    assert not [name for name in {*FIRMS, "ORG", "ONE", "TWO"} - {mpid} if name in str(rows)]


def settings_under(method, *args):
    """`use_remover` acts only with another method, so some ports keep one."""
    usual = configs.random_settings(*args)
    ports = {
        name: replace(port, aiq=method, order_level_aiq=False, group_id="", aiq_level="mpid")
        for name, port in usual.ports.items()
        if not port.watches
    }
    for name in {"a", "c", "d"} & ports.keys() if method == "use_remover" else ():
        ports[name] = replace(ports[name], aiq="cancel_oldest")
    return replace(usual, venue=replace(usual.venue, aiq_rules="2024"), ports=usual.ports | ports)


def chasing_day(seed, method):
    """One firm's two ports and another's, in one symbol. Orders that wait chase the price."""
    story = stories.Story(seed, configs.START)
    random, acts = story.random, "decrement" if method == "use_remover" else method
    ports = {
        name: PortSettings(listen=0, username=name, mpid=mpid, aiq=aiq)
        for name, mpid, aiq in [("a", "ABCD", method), ("b", "ABCD", acts), ("d", "EFGH", method)]
    }
    ports["feed"] = PortSettings(listen=0, username="feed", protocol="itch50")
    rules = VenueSettings(symbols=("AAPL",), aiq_rules="2024")
    story.begin_day("2026010501", Settings(venue=rules, ports=ports))
    for step in range(200):
        shares, price = random.choice((50, 100, 300, 500)), random.randint(995, 1005) * 100
        port, orders = random.randrange(3), story.checked.oracle.model.book
        side, capacity = random.choice("BS"), random.choice("AAP")
        message = EnterOrder(f"T{step}", side, shares, "AAPL", price, capacity=capacity)
        if orders and random.random() < 0.4:
            order = random.choice(orders)
            port = list(ports).index(order.port)
            message = ReplaceOrder(order.token, f"T{step}", order.size + shares - 100, price)
        story.run(Traffic(port, [message.encode()]))
        if (trades := story.venue.state.market.last_match) and random.random() < 0.05:
            story.run(break_in(story.batches, trades, BreakReason.ERRONEOUS))
    story.end_day()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_orders_that_chase_the_price(method, seen):
    for seed in range(3):
        chasing_day(seed, method)
    expected = {"owed", "sell", "unfilled", "open", "broken", "better"}
    expected = {"off": set(), "cancel_both": {"unfilled"}}.get(method, expected)
    assert (+seen).keys() & {"owed", "sell", "unfilled", "open", "broken", "better"} == expected


@pytest.mark.slow
@pytest.mark.parametrize("method", [name for name in METHODS if name != "off"])
def test_a_lively_day_under_each_method(method, seen, monkeypatch):
    monkeypatch.setattr(whole_days, "random_settings", partial(settings_under, method))
    stories.lively_day(2)
    assert seen["unfilled"]


@pytest.mark.slow
def test_days_of_mixed_methods_reach_the_hard_cases(seen):
    wanted = {"reserve", "again", "routed", "cross", "owed"}
    for seed in [0, 15, 18, *range(0, 200, 2)]:
        stories.any_day(seed)
        if wanted <= (+seen).keys():
            break
    assert wanted <= (+seen).keys()
