"""A sound FIX client whose session is its own, so that a test can plant bugs there.

It recovers otherwise than QuickFIX: it fills each gap of its own, and gives those orders up.
"""

import json
import os
import select
import socket
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count

VERSION = {"fix42": "FIX.4.2", "fix44": "FIX.4.4"}[os.environ["OUCHGATE_PROTOCOL"]]
HOST, PORT = os.environ["OUCHGATE_ADDRESS"].split(":")
INTERVAL = 2
SIDES = {"buy": {54: 1}, "sell": {54: 2}, "short": {54: 5, 114: "N"}}

orders, named, unanswered, names = {}, {}, {}, count(1)


class Session:
    sock = None
    next_in = next_out = 1
    heard_at = sent_at = retry_at = asked_from = 0
    buffer = b""

    def send(self, kind, fields, number=None):
        now = f"{datetime.now(UTC):%Y%m%d-%H:%M:%S.%f}"[:-3]
        head = {35: kind, 49: "CLIENT", 56: "INET", 34: number or self.next_out, 52: now}
        head |= {43: "Y", 122: now} if number else {}
        fields = fields | ({60: now} if kind in "DFG" else {})
        self.next_out, self.sent_at = self.next_out + (not number), time.monotonic()
        body = "".join(f"{tag}={value}\x01" for tag, value in (head | fields).items())
        data = f"8={VERSION}\x019={len(body)}\x01{body}".encode()
        with suppress(OSError, AttributeError):
            self.sock.sendall(data + b"10=%03d\x01" % (sum(data) % 256))

    def keep_alive(self):
        now = time.monotonic()
        if self.sock is None and now > self.retry_at:
            self.retry_at = now + 0.2
            with suppress(OSError):
                self.sock = socket.create_connection((HOST, int(PORT)))
                self.heard_at, self.buffer, self.asked_from = now, b"", 0
                self.send("A", {98: 0, 108: INTERVAL, 554: os.environ["OUCHGATE_PASSWORD"]})
        elif self.sock and now - self.heard_at > 3 * INTERVAL:
            self.close()
        elif self.sock and now - self.sent_at > INTERVAL:
            self.send("0", {})

    def close(self):
        self.sock.close()
        self.sock = None

    def read(self):
        data = b""
        with suppress(OSError):
            data = self.sock.recv(65536)
        if not data:
            return self.close()
        self.buffer, self.heard_at = self.buffer + data, time.monotonic()
        while 0 <= (end := self.buffer.find(b"\x0110=")) <= len(self.buffer) - 8:
            text, self.buffer = self.buffer[:end].decode(), self.buffer[end + 8 :]
            self.take(dict(field.split("=", 1) for field in text.split("\x01")))
        return None

    def take(self, message):
        kind, number = message["35"], int(message["34"])
        if kind == "2" and number >= self.next_in:
            self.fill_the_gap(int(message["7"]))
        if number > self.next_in:
            if self.asked_from != self.next_in:
                self.asked_from = self.next_in
                self.send("2", {7: self.next_in, 16: 0})
        elif number == self.next_in:
            self.next_in = int(message["36"]) if kind == "4" else number + 1
            if kind == "1":
                self.send("0", {112: message["112"]})
            elif kind in "89":
                take(message)

    def fill_the_gap(self, first):
        self.send("4", {123: "Y", 36: self.next_out}, number=first)
        for name, number in unanswered.items():
            if number >= first and named[name]["name"] == name:
                named[name]["open"] = 0


def take(report):
    order = named[report["11"]]
    unanswered.pop(report["11"], None)
    if report["35"] == "9":
        return
    if report["150"] == "H" or report.get("20") == "1":
        order["broken"] += int(report["32"])
    order["open"], order["traded"] = int(report["151"]), int(report["14"])
    if report["150"] == "5":
        order["name"] = report["11"]


def obey(asked):
    if asked["do"] == "report":
        rows = {
            name: {"open": order["open"], "filled": order["traded"] - order["broken"]}
            for name, order in orders.items()
        }
        return {"orders": rows}
    name = f"N{next(names)}"
    if asked["do"] == "enter":
        terms = {55: asked["symbol"], 38: asked["shares"]} | SIDES[asked["side"]]
        orders[asked["id"]] = {"name": name, "terms": terms, "open": asked["shares"]}
        orders[asked["id"]] |= {"traded": 0, "broken": 0}
    order = named[name] = orders[asked["id"]]
    fields = {11: name} | order["terms"]
    if "price" in asked:
        fields |= {21: 1, 38: asked["shares"]}
        fields |= {40: 1} if asked["price"] == "market" else {40: 2, 44: asked["price"]}
    if asked["do"] == "enter":
        fields |= {59: 3 if asked["tif"] == "ioc" else 0}
        fields |= {9355: asked["cross"][0].upper()} if "cross" in asked else {}
    else:
        fields |= {41: order["name"]}
    unanswered[name] = session.next_out
    session.send({"enter": "D", "replace": "G", "cancel": "F"}[asked["do"]], fields)
    return {}


session = Session()
while True:
    session.keep_alive()
    ready = select.select([sys.stdin, *filter(None, [session.sock])], [], [], 0.1)[0]
    if session.sock in ready:
        session.read()
    if sys.stdin in ready:
        print(json.dumps(obey(json.loads(sys.stdin.readline() or sys.exit()))), flush=True)
