"""A stream or a bucket that an operator has made either works, or is refused with its cause."""

import json

import pytest

from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.nats_cluster import NatsCluster
from tests.support.nodes import PORTS, hand_over, standby_of, status_of

SECOND = 10**9
STREAM = {"name": "VENUE", "subjects": ["ouchgate.VENUE"]}
# As nats.go makes it.
BUCKET = {"name": "KV_VENUE-lease", "subjects": ["$KV.VENUE-lease.>"], "max_msgs_per_subject": 1}
BUCKET |= {"discard": "new", "allow_direct": True, "allow_rollup_hdrs": True, "deny_delete": True}


def make(nats, config, verb="CREATE"):
    subject = f"$JS.API.STREAM.{verb}.{config['name']}"
    answer = nats.call(lambda js: js._nc.request(subject, json.dumps(config).encode(), 10))
    assert "error" not in json.loads(answer.data)


@pytest.mark.parametrize(
    ("stream", "bucket"),
    [
        ({}, {}),
        (
            {"subjects": ["ouchgate.*"], "allow_direct": True, "compression": "s2"}
            | {"max_bytes": 10**8, "discard": "new", "max_msg_size": 512, "deny_purge": True},
            {"max_msgs_per_subject": 5, "max_bytes": 10**6, "max_msg_size": 512},
        ),
    ],
)
def test_these_work(ouchgate, nats, stream, bucket):
    make(nats, STREAM | stream)
    make(nats, BUCKET | bucket)
    leader, standby = ouchgate.start(PORTS, journal=nats.journal()), standby_of(ouchgate, nats)
    place(leader.client("a"), "T")
    hand_over(leader, standby)
    assert status_of(standby)["open_orders"] == 1


@pytest.mark.parametrize(
    ("kind", "changes", "causes"),
    [
        (STREAM, {"subjects": ["orders"]}, ["does not take the subject ouchgate.VENUE"]),
        (STREAM, {"name": "OTHER", "subjects": ["ouchgate.>"]}, ["subjects overlap"]),
        (STREAM, {"sealed": True}, ["is sealed"]),
        (STREAM, {"allow_msg_counter": True}, ["is a counter"]),
        (STREAM, {"subjects": [], "mirror": {"name": "X"}}, ["copies another stream"]),
        (
            STREAM,
            {"no_ack": True, "max_age": 3600 * SECOND, "max_msgs": 9, "max_msg_size": 100}
            | {"first_seq": 7, "retention": "interest"},
            ["no_ack", "by age", "when full", "max_msg_size", "first_seq", "has been read"],
        ),
        (BUCKET, {"storage": "memory", "max_age": SECOND}, ["bucket VENUE-lease", "memory", "TTL"]),
        (
            BUCKET,
            {"subjects": ["$KV.VENUE-lease.leader"], "discard_new_per_subject": True}
            | {"max_msgs": 1, "max_bytes": 100, "no_ack": True},
            ["the subject", "next revision", "max_msgs", "max_bytes", "no_ack"],
        ),
    ],
)
def test_these_are_refused(ouchgate, nats, kind, changes, causes):
    make(nats, kind | changes | {"sealed": False})
    if "sealed" in changes:  # no stream can be made so
        make(nats, kind | changes, "UPDATE")
    refusal = run_on(ouchgate.create(PORTS, journal=nats.journal()), "serve", code=1)
    assert [cause for cause in causes if cause not in refusal] == [], refusal


def test_a_stream_of_other_messages_is_refused(ouchgate, nats):
    make(nats, STREAM)
    nats.call(lambda js: js.publish("ouchgate.VENUE", b"hello"))
    refusal = run_on(ouchgate.create(PORTS, journal=nats.journal()), "serve", code=1)
    assert "ouchgate did not write" in refusal


def test_a_missing_right_is_not_blamed_on_the_quorum(ouchgate):
    ouchgate.timeout = 30
    rights = '{ publish: ["ouchgate.VENUE", "$JS.API.>"] }'
    users = f"authorization {{ users: [{{ user: u, password: p, permissions: {rights} }}] }}"
    nats = NatsCluster(ouchgate, 1, users)
    node = ouchgate.create(PORTS, journal=nats.journal(username="u", password="p"))
    node.launch()
    node.wait_for_log("standing_by")
    assert node.process.wait_until(lambda: "lacks a right" in node.process.tail())
