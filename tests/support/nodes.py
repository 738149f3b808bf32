"""Starting the nodes of a replicated venue, and seeing what they do."""

import threading
import time
import urllib.error
import urllib.request
from base64 import b64encode

from gateway.admin import requests
from tests.support.proxy import Proxy
from tests.support.wire import Wire, data, login_packet, order, packet, send_in_background

PORTS = {"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH"}}
STREAM_READ = b"$JS.API.STREAM.MSG.GET.VENUE "


def standby_of(ouchgate, nats, ports=PORTS, journal=None, **tables):
    node = ouchgate.create(ports, journal=journal or nats.journal(), **tables)
    return stand_by(node)


def away_venue(ouchgate, symbol):
    """It offers the symbol at 10.00. Its `logins` go through its `links`."""
    ports = {"orders": {"mpid": "RTER"}, "feed": {"protocol": "itch50"}}
    away = ouchgate.start(ports, venue={"symbols": [symbol]})
    away.seed(symbol, offers=[(100_000, "10.00")])
    away.logins, away.links = away.as_away("orders", "feed"), []
    for login in away.logins.values():
        away.links.append(link := Proxy(login["address"]))
        login["address"] = link.address
        ouchgate.cleanup.callback(link.close)
    return away


def behind_proxies(ouchgate, nats, away, ports, lease_ms, **tables):
    """A node that routes to `away`, and reaches NATS through a `link` of its own."""
    link = nats.link()
    journal = nats.journal(nats=link.urls, lease_ms=lease_ms)
    node = ouchgate.create(ports, journal=journal, away={"A": away.logins}, **tables)
    node.link = link
    return node


def stand_by(node):
    node.launch()
    node.wait_for_log("standing_by")
    return node


def hand_over(leader, standby):
    assert leader.stop() == 0
    standby.wait_for_log("ready")


def status_of(node):
    return node.ask(requests.Status())


def logged(node, event):
    return [entry for entry in node.process.log if entry["event"] == event]


def wait_until(condition, seconds=30):
    """For what no log announces."""
    deadline, pause = time.monotonic() + seconds, threading.Event()
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        pause.wait(0.02)


def rest_orders(node, port, count):
    """Returns once each of them has been accepted."""
    wire = Wire.logged_in(node, port)
    first = data(order("#" * 14, price=100))
    flow = b"".join(first.replace(b"#" * 14, b"%-14d" % token) for token in range(count))
    sender = send_in_background(wire, flow + packet(b"O"))
    assert sum(reply[:2] == b"SA" for reply in iter(wire.read, b"")) == count
    sender.join()
    wire.close()


def gets_in(node, port, password):
    wire = Wire(node.address(port))
    wire.send(login_packet(node.credentials(port)[0], password, sequence=0) + packet(b"O"))
    replies = wire.read_to_end()
    wire.close()
    return replies[0][:1] == b"A"


def get(node, path, password=None):
    url = f"http://127.0.0.1:{node.wait_for_log('joining')['http_port']}{path}"
    if password:
        login = "Basic " + b64encode(f"anyone:{password}".encode()).decode()
        url = urllib.request.Request(url, headers={"Authorization": login})
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
