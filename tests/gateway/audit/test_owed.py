"""`audit owed`, and whose orders the other reports say that they were."""

import csv

import pytest

from gateway.audit.owed import owed_on
from gateway.journal.store import find_days
from protocol import ouch42
from tests.gateway.router.test_other_venues import DAY, OFFER, fill
from tests.support.environment import run_on
from tests.support.soup_mock import SoupMock

FORMULA = "=1+1"


def start(ouchgate, method="cancel_oldest", **tables):
    ours, firms = {"mpid": "ABCD"}, {"ABCD": {"aiq": method}}
    ports = {"fund": ours | {"protocol": "fix42"}, "desk": ours | {"protocol": "ouch50"}}
    return ouchgate.start(ports | {"other": {"mpid": "EFGH"}}, firms=firms, **tables)


def enter(venue, port, *order, **terms):
    usual = {"desk": {"capacity": "principal"}, "fund": {"account": "PENSION"}}.get(port, {})
    venue.client(port).enter(*order, **usual | terms)
    venue.settle()


def owed(venue, *names):
    rows = owed_on(find_days(venue.data_dir)[-1], "ABCD")
    return [tuple(row[name] for name in names or ("prevented", "owed", "unfilled")) for row in rows]


@pytest.mark.slow
def test_a_customer_who_is_kept_from_100_shares_and_pays_5_cents_more(ouchgate):
    venue = start(ouchgate)
    enter(venue, "desk", "HOUSE7", "S", 100, "150.00")
    enter(venue, "other", "THEIRS", "S", 100, "150.05")
    enter(venue, "fund", "+CUST", "B", 100, "150.10", account=FORMULA)
    session = find_days(venue.data_dir)[-1].name
    venue.end_day()
    [row] = run_on(venue, "audit owed --mpid abcd --json")
    assert row.pop("time").startswith(row.pop("date"))
    assert row.pop("session") == session
    assert " ".join(f"{name}:{value}" for name, value in row.items()) == (
        "mpid:ABCD port:fund token:+CUST client_id:+CUST capacity:agency account:=1+1 symbol:AAPL"
        " side:buy prevented:100 prevented_price:150.00 filled:100 paid:150.05 owed:5.00"
        " unfilled:0 lost:0 open:0"
    )
    assert run_on(venue, "audit owed").endswith("\nTotal: $5.00 owed, and 0 shares unfilled.\n")
    assert run_on(venue, "audit owed --mpid EFGH --json") == []
    assert "did you mean ABCD?" in run_on(venue, "audit owed --mpid ABCE", code=1)
    for report, prefix in ("owed", ""), ("trades", "buy_"), ("prevented", "incoming_"):
        [row] = csv.DictReader(run_on(venue, f"audit {report} --csv").splitlines())
        assert (row[f"{prefix}client_id"], row[f"{prefix}account"]) == ("'+CUST", f"'{FORMULA}")
    [row] = run_on(venue, "audit prevented --json")
    names = [row[f"resting_{name}"] for name in ("token", "client_id", "capacity")]
    assert names == ["1", "HOUSE7", "principal"]
    assert " desk          HOUSE7 " in run_on(venue, "audit prevented")


def test_shares_count_once_and_a_better_fill_takes_nothing_off(ouchgate):
    venue = start(ouchgate, "cancel_newest")
    enter(venue, "fund", "SELL", "S", 300, "10.00")
    for number in range(3):
        enter(venue, "desk", f"HOUSE{number}", "B", 200, "10.00")
    assert owed(venue, "prevented", "unfilled", "open") == [(300, 300, 300)]
    assert "still open, and may yet fill: 1." in run_on(venue, "audit owed")
    for token, was, price in ("HIGHER", "SELL", "10.50"), ("LOWER", "HIGHER", "9.90"):
        venue.client("fund").replace(was, token, 300, price)
        venue.settle()
        enter(venue, "other", token, "B", 100, price)
    assert owed(venue, "token", "paid", "owed", "unfilled") == [("SELL", "10.20", "10.00", 100)]
    venue.break_trade()
    assert owed(venue) == [(300, "0.00", 200)]


@pytest.mark.parametrize(
    ("method", "expected"),
    [("cancel_oldest", (500, "25.00", 0)), ("decrement", (500, "0.00", 500))],
)
def test_a_reserve_counts_as_well_as_its_slice(ouchgate, method, expected):
    venue = start(ouchgate, method)
    enter(venue, "desk", "HOUSE", "S", 1000, "150.00", max_floor=100)
    enter(venue, "other", "THEIRS", "S", 1000, "150.05")
    enter(venue, "fund", "CUST", "B", 500, "150.05")
    assert owed(venue) == [expected]


def test_a_prevention_keeps_the_name_that_the_order_had_then(ouchgate):
    venue = start(ouchgate, "cancel_newest")
    enter(venue, "fund", "FIRST", "S", 300, "10")
    enter(venue, "desk", "HOUSE", "B", 100, "10")
    venue.client("fund").replace("FIRST", "SMALLER", 200, "10")
    venue.settle()
    assert run_on(venue, "audit prevented --json")[0]["resting_client_id"] == "FIRST"


def test_a_routed_fill_names_its_venue_and_counts_as_corrected(ouchgate):
    def answer(raw):
        leg = ouch42.EnterOrder.decode(raw)
        return [fill(leg.token, leg.shares)] if leg.shares else []

    with SoupMock(messages=DAY, answer=answer) as orders, SoupMock(messages=OFFER) as feed:
        venue = start(
            ouchgate,
            venue={"hours": "04:00-20:00", "clock_start": "2026-01-05 10:00"},
            away={"FAR": {"orders": orders.login, "quotes": feed.login}},
        )
        enter(venue, "desk", "HOUSE", "S", 100, "9.90")
        enter(venue, "fund", "CUST", "B", 100, "10", route="SCAN")
        venue.client("fund").skip_to("ExecutionReport", ord_status="2")
        assert owed(venue) == [(100, "10.00", 0)]
        leg = ouch42.EnterOrder.decode(orders.heard[-1]).token
        orders.publish(ouch42.TradeCorrection(0, leg, 90, 99_900, "R", 7, "N"))
        venue.client("fund").skip_to("ExecutionReport", exec_trans_type="2")
    assert owed(venue) == [(100, "8.10", 10)]
    assert [row["venue"] for row in run_on(venue, "audit trades --json")] == ["FAR"]
    assert " FAR" in run_on(venue, "ctl trades")


def test_a_firms_agency_order_that_trades_with_its_principal_order_is_marked(ouchgate):
    venue = start(
        ouchgate,
        "off",
        venue={"schedule": "nasdaq", "clock_start": "2026-01-05 15:40", "clock_control": True},
    )
    sellers = [("desk", "principal"), ("desk", "agency"), ("other", "principal")]
    for number, (port, capacity) in enumerate(sellers):
        enter(venue, port, f"SELL{number}", "S", 100, "10", capacity=capacity)
        enter(venue, "fund", f"BUY{number}", "B", 100, "10")
    enter(venue, "desk", "HOUSE", "S", 100, "10")
    enter(venue, "fund", "CLOSE", "B", 100, "10", cross="close")
    venue.advance_clock(to="16:01")
    assert [row["agency_principal"] for row in venue.trades()] == [True, False, False, True]
    rows = run_on(venue, "audit trades --agency-principal --json")
    listed = run_on(venue, "ctl trades --agency-principal --json")["trades"]
    assert [row["match"] for row in listed] == [row["match"] for row in rows]
    assert [(row["sell_client_id"], row["buy_account"], row["cross"]) for row in rows] == [
        *(("SELL0", "PENSION", ""), ("HOUSE", "PENSION", "closing"))
    ]
