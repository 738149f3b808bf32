"""A change of config says which orders keep their old stamp, and how to cancel them."""

import shlex
import signal

from gateway.admin.requests import Reload
from tests.support.environment import run_on, run_ouchgate
from tests.support.firms import place

PORTS = {
    "a": {"mpid": "ABCD", "group_id": "A1", "aiq": "decrement"},
    "b": {"mpid": "ABCD", "group_id": "B1", "aiq": "decrement"},
}


def run(command):
    result = run_ouchgate(*shlex.split(command)[1:], cwd="/")
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_corrected_group_gives_the_command_that_cancels_the_old_orders(ouchgate):
    venue = ouchgate.start(PORTS, venue={"data_dir": "the venue's data"})
    for port, token in ("a", "other"), ("b", "old1"), ("b", "old2"):
        place(venue.client(port), token)
    venue.config["ports"]["b"]["group_id"] = "A1"
    venue.write_config()
    for words in "ctl reload --dry-run", "ctl reload":
        *_, count, command, _ = run_on(venue, words).splitlines()
        assert "Open orders of b that keep the old stamp, and so trade as before: 2." in count
    venue.wait_for_log("orders_keep_old_stamp", port="b", orders=2, command=command.strip())
    place(venue.client("b"), "new")
    assert "orders cancelled: 2" in run(command)
    venue.restart()
    assert [row["token"] for row in venue.orders()] == ["other", "new"]
    assert "that had an old stamp" in run_on(venue, "audit explain old1")
    assert run_on(venue, "audit verify --json")["verdict"] == "same"
    assert "goes with --port" in run_on(venue, "ctl cancel --old-stamps", code=2)
    assert "there is no port" in run_on(venue, "ctl cancel --old-stamps --port c", code=1)


def test_a_restart_with_a_changed_file_logs_them(ouchgate):
    venue = ouchgate.start(PORTS)
    place(venue.client("b"), "old")
    venue.config["ports"]["b"]["group_id"] = "A1"
    venue.restart()
    logged = venue.wait_for_log("orders_keep_old_stamp", port="b", orders=1)
    assert "orders cancelled: 1" in run(logged["command"])


def test_every_cause_counts_and_only_orders_that_stay(ouchgate):
    port = {"mpid": "ABCD", "extra_mpids": ["WXYZ"], "cancel_on_disconnect": True}
    firm = {"aiq": "decrement", "organization": "Acme"}
    venue = ouchgate.start({"a": port}, firms={"ABCD": firm})
    place(venue.client("a"), "own")
    place(venue.client("a"), "own2", symbol="MSFT")
    place(venue.client("a"), "extra", firm="WXYZ")
    own, port, firm = (
        venue.config["venue"],
        venue.config["ports"]["a"],
        venue.config["firms"]["ABCD"],
    )

    def kept(table, dry_run=True, **keys):
        was = dict(table)
        table |= keys
        venue.write_config()
        report = venue.ask(Reload(dry_run))
        if dry_run:
            table.clear()
            table |= was
        return sum(row["orders"] for row in report["old_stamps"])

    assert kept(port, group_id="A1", aiq="decrement") == 3
    assert kept(own, aiq_rules="2024") == 3
    assert kept(port, aiq="decrement") == kept(port, extra_mpids=[]) == 1
    assert kept(firm, aiq="cancel_both") == kept(firm, aiq_level="organization") == 2
    assert kept(firm, organization="Other") == kept(firm, affiliate="Joe") == 2
    assert kept(firm, organization="ACME") == kept(port, max_shares=5) == 0
    assert kept(own, aiq_rules="2024", symbols=["MSFT"]) == 1
    assert kept(port, aiq="cancel_both", allowed_addresses=["127.0.0.2"]) == 0
    assert kept(firm, dry_run=False, aiq="cancel_both") == 2
    place(venue.client("a"), "new")
    assert kept(firm, aiq="decrement") == 1  # the first two have that stamp
    firm["aiq"] = "off"
    venue.write_config()
    venue.process.child.send_signal(signal.SIGHUP)
    venue.wait_for_log("orders_keep_old_stamp", orders=3)
