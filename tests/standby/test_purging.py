"""Old days leave the stream, by `keep_days` or by hand."""

import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

from gateway.admin import requests
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.nodes import (
    PORTS,
    STREAM_READ,
    get,
    hand_over,
    logged,
    rest_orders,
    stand_by,
    standby_of,
    status_of,
    wait_until,
)

# So many that a day's first batch takes several messages.
SYMBOLS = ["AAPL", *(f"S{number}" for number in range(1000))]


def end_days(leader, count):
    """Returns the sessions that begin."""
    sessions = []
    for _ in range(count):
        rest_orders(leader, "a", 3)
        leader.end_day()
        sessions.append(status_of(leader)["session"])
    return sessions


def days_on_the_stream(node):
    return [day["session"] for day in node.ask(requests.ShowNatsStream())["days"]]


def days_on_disk(node):
    return sorted(folder.name for folder in node.data_dir.glob("days/*"))


def wait_until_it_reports(node, session):
    def copying():
        nodes = node.ask(requests.ShowNatsStream())["nodes"]
        return [row["copying"] for row in nodes if row["node"].endswith(str(node.data_dir))]

    wait_until(lambda: copying() == [session])


def purge_before(nats, sequence):
    nats.call(lambda js: js.purge_stream("VENUE", seq=sequence))


def test_keep_days_purges_only_what_no_node_needs(ouchgate, nats):
    venue = {"keep_days": 1, "symbols": SYMBOLS}
    leader = ouchgate.start(PORTS, journal=nats.journal(), venue=venue)
    standby = standby_of(ouchgate, nats, venue=venue)
    first = status_of(leader)["session"]
    standby.stop()
    later = end_days(leader, 3)

    assert str(standby.data_dir) in leader.wait_for_log("stream_not_purged")["cause"]
    assert days_on_the_stream(leader) == [first, *later]
    stand_by(standby)
    wait_until(lambda: days_on_the_stream(leader) == later[1:])
    assert not logged(standby, "purged_before_copied")

    place(leader.client("b"), "today")
    newcomer = standby_of(ouchgate, nats, venue=venue)
    assert (days_on_disk(newcomer), status_of(newcomer)["open_orders"]) == (later[2:], 1)


def test_a_node_that_is_gone_too_long_holds_nothing_back_and_can_rejoin(ouchgate, nats):
    venue = {"keep_days": 1, "symbols": SYMBOLS}
    leader = ouchgate.start(PORTS, journal=nats.journal(), venue=venue)
    absent = standby_of(ouchgate, nats, venue=venue)
    absent.stop()
    later = end_days(leader, 3)
    wait_until_it_reports(leader, later[-1])

    async def age_the_reports(jetstream):
        bucket = await jetstream.key_value("VENUE-lease")
        reports = json.loads((await bucket.get("nodes")).value)
        for node, report in reports.items():
            report["at"] -= 8 * 24 * 3600 * node.endswith(str(absent.data_dir))
        await bucket.put("nodes", json.dumps(reports).encode())

    nats.call(age_the_reports)
    leader.wait_for_log("stream_purged")
    place(leader.client("b"), "today")
    stand_by(absent)
    assert absent.wait_for_log("purged_before_copied")["resumed_at"] == later[1]
    hand_over(leader, absent)
    assert (status_of(absent)["session"], status_of(absent)["open_orders"]) == (later[2], 1)


def test_a_purge_may_overtake_a_running_standby_and_a_paused_leader(ouchgate, nats):
    paused = ouchgate.start(PORTS, journal=nats.journal(lease_ms=1000))
    leader = standby_of(ouchgate, nats)
    behind = standby_of(ouchgate, nats)
    client = paused.client("b")
    for node in behind, paused:
        node.process.child.send_signal(signal.SIGSTOP)
    client.enter("late", "B", 1, "1")
    leader.wait_for_log("ready")
    [today] = end_days(leader, 1)
    purge_before(nats, leader.ask(requests.ShowNatsStream())["days"][-1]["first_message"])

    for node in behind, paused:
        node.process.child.send_signal(signal.SIGCONT)
        assert node.wait_for_log("purged_before_copied")["resumed_at"] == today
        wait_until(lambda node=node: status_of(node)["journal"] == "ok")
    assert client.received == []


def test_a_command_says_how_far_is_safe_and_further_is_unhealthy_at_once(ouchgate, nats):
    venue = {"http_port": 0, "symbols": SYMBOLS}
    leader = ouchgate.start(PORTS, journal=nats.journal(), venue=venue)
    assert "Nothing is safe to purge" in run_on(leader, "ctl stream")
    [today] = end_days(leader, 1)
    place(leader.client("b"), "today")
    wait_until_it_reports(leader, today)
    safe = run_on(leader, "ctl stream --json")["safe_to_purge_before"]
    assert f"nats stream purge VENUE --seq {safe}" in run_on(leader, "ctl stream")

    purge_before(nats, safe)
    standby = standby_of(ouchgate, nats, venue=venue)
    assert (get(standby, "/healthz")[0], status_of(standby)["open_orders"]) == (200, 1)
    standby.stop()
    shutil.rmtree(standby.data_dir)

    purge_before(nats, safe + 1)
    stand_by(standby)
    code, report = get(standby, "/healthz")
    assert (code, "has been purged past" in report) == (503, True)
    leader.stop()
    leader.start()  # the lease was free meanwhile, and the standby left it alone
    leader.end_day()
    standby.wait_for_log("journal_available")
    hand_over(leader, standby)


def test_a_purge_may_overtake_the_command_that_lists_the_days(ouchgate, nats):
    leader, link = ouchgate.start(PORTS, journal=nats.journal()), nats.link()
    *_, today = end_days(leader, 2)
    start_of_today = leader.ask(requests.ShowNatsStream())["days"][-1]["first_message"]
    standby = standby_of(ouchgate, nats, journal=nats.journal(nats=link.urls))

    link.hold_back(STREAM_READ)
    with ThreadPoolExecutor() as pool:
        listing = pool.submit(days_on_the_stream, standby)
        assert link.holding.wait(30)
        purge_before(nats, start_of_today)
        link.let_through()
        assert listing.result() == [today]


def test_a_venue_on_files_has_no_stream_to_show(ouchgate):
    assert "not on a NATS stream" in run_on(ouchgate.start(PORTS), "ctl stream", code=1)
