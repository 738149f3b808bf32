"""Who keeps the lease, who loses it, and what stepping down leaves behind."""

import os
import re
import signal
from pathlib import Path
from time import monotonic

from gateway.admin import requests
from gateway.build import version_line
from tests.support.firms import place
from tests.support.nodes import (
    PORTS,
    STREAM_READ,
    logged,
    rest_orders,
    standby_of,
    status_of,
    wait_until,
)

LEASE_READ = b"$KV.VENUE-lease.leader"


def test_a_command_longer_than_the_lease_costs_nobody_anything(ouchgate, roomy_nats):
    count = 600_000 if "compiled" in version_line() else 120_000  # longer to cancel than the lease
    ports = {"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH", "cancel_on_disconnect": True}}
    leader, began = ouchgate.start(ports, journal=roomy_nats.journal()), monotonic()
    rest_orders(leader, "a", count)
    # A busy machine stretches the command and each pause in it alike, so the lease stretches too.
    journal = roomy_nats.journal(lease_ms=max(600, int((monotonic() - began) * 1000 / 10)))
    leader.stop()
    leader.config["journal"] = journal
    leader.start()
    standby = standby_of(ouchgate, roomy_nats, ports, journal)
    place(leader.client("b"), "bystander")

    killed = leader.ask(requests.Block("ABCD"))

    assert killed["orders_canceled"] == count
    place(leader.client("b"), "afterwards")
    wait_until(lambda: status_of(standby)["open_orders"] == 2)
    assert not logged(leader, "stepped_down") + logged(standby, "ready")
    assert not logged(leader, "journal_unavailable")


def test_a_leader_whose_main_thread_is_blocked_loses_the_lease(ouchgate, nats):
    leader = ouchgate.start(PORTS, journal=nats.journal(lease_ms=1000))
    standby = standby_of(ouchgate, nats)
    place(leader.client("a"), "kept")
    # A reload writes this file. As a pipe with no reader, it is like a disk that has stopped.
    os.mkfifo(stuck := leader.data_dir / "config-seen.new")
    leader.config["ports"]["b"] |= {"group_id": "Z9", "aiq": "off"}
    leader.write_config()
    leader.process.child.send_signal(signal.SIGHUP)

    standby.wait_for_log("ready")
    stuck.read_bytes()
    leader.wait_for_log("stepped_down")
    assert (status_of(standby)["open_orders"], standby.port_row("b")["group_id"]) == (1, "")


def test_the_lease_runs_out_while_a_standby_catches_up(ouchgate, nats):
    leader, link = ouchgate.start(PORTS, journal=nats.journal(lease_ms=3000)), nats.link()
    looks_in_a_lease = 30
    leader.kill()
    link.hold_back(STREAM_READ)
    standby = ouchgate.create(PORTS, journal=nats.journal(nats=link.urls))
    standby.launch()
    wait_until(lambda: link.requests.count(LEASE_READ) > looks_in_a_lease + 2)
    assert not logged(standby, "standing_by")

    link.requests.clear()
    link.let_through()
    standby.wait_for_log("ready")
    until_it_took_the_lease = link.requests.partition(b"HPUB " + LEASE_READ)[0]
    assert until_it_took_the_lease.count(LEASE_READ) < looks_in_a_lease - 5


def test_memory_and_descriptors_stay_flat_over_step_downs(ouchgate, roomy_nats):
    node = ouchgate.start(PORTS, journal=roomy_nats.journal(lease_ms=1000))
    process = Path(f"/proc/{node.process.child.pid}")

    def kilobytes():
        return int(re.search(r"VmRSS:\s*(\d+)", (process / "status").read_text())[1])

    empty = kilobytes()
    rest_orders(node, "a", 30_000)
    one_book, used = kilobytes() - empty, []
    for count in range(2, 10):
        roomy_nats.put("leader", b"a node that dies at once, for 0.1 s")
        node.wait_for_log("ready", count=count)
        used.append((kilobytes(), len(list((process / "fd").iterdir()))))

    (memory_before, descriptors_before), (memory, descriptors) = used[1], used[-1]
    assert memory - memory_before < one_book / 3, (one_book, used)
    assert descriptors <= descriptors_before, used
    assert (len(logged(node, "stepped_down")), status_of(node)["open_orders"]) == (8, 30_000)
