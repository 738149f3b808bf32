"""A FIX 4.2 and 4.4 client on QuickFIX, and its adapter for `ouchgate certify`.

QuickFIX keeps the session: heartbeats, gaps, duplicates, resends and new connections.
"""

import json
import os
import sys
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import quickfix as fix

FOLDER = Path(os.environ["OUCHGATE_FOLDER"])  # each case has its own, so its own numbers
VERSION = {"fix42": "FIX.4.2", "fix44": "FIX.4.4"}[os.environ["OUCHGATE_PROTOCOL"]]
HOST, _, PORT = os.environ["OUCHGATE_ADDRESS"].rpartition(":")
BEGAN = time.strftime("%H:%M:%S", time.gmtime(time.time() - 60))  # so no case spans two days
SETTINGS = f"""
[DEFAULT]
ReconnectInterval=1
[SESSION]
ConnectionType=initiator
BeginString={VERSION}
SenderCompID={os.environ["OUCHGATE_USERNAME"]}
TargetCompID=INET
SocketConnectHost={HOST}
SocketConnectPort={PORT}
HeartBtInt=3
StartTime={BEGAN}
EndTime={BEGAN}
FileStorePath={FOLDER}
UseDataDictionary=N
"""
SESSION = fix.SessionID(VERSION, os.environ["OUCHGATE_USERNAME"], "INET")
SIDES = {"buy": {54: "1"}, "sell": {54: "2"}, "short": {54: "5", 114: "N"}}
LIFETIMES = {"day": "0", "ioc": "3", "open": "2", "close": "7"}  # a cross is one too
OFFERED = {"do", "id", "side", "shares", "symbol", "price", "tif", "cross"}


@dataclass
class Order:
    name: str  # the ClOrdID that the venue has confirmed
    terms: dict[int, object]
    open: int
    filled: int = 0


orders: dict[str, Order] = {}  # by the case's id
named: dict[str, Order] = {}  # by the ClOrdID of each request
numbers = count(1)


class Client(fix.Application):
    def fromApp(self, message: fix.Message, session: fix.SessionID) -> None:
        report = dict(field.split("=", 1) for field in message.toString().split("\x01")[:-1])
        if report["35"] != "8":
            return  # after an OrderCancelReject, the order is as it was
        order, shares = named[report["11"]], int(report.get("32", 0))
        is_broken = report["150"] == "H" or report.get("20") == "1"
        order.filled += -shares if is_broken else shares
        order.open = int(report["151"])
        if report["150"] == "5":  # replaced
            order.name = report["11"]

    def ignore(self, *arguments: object) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = ignore


def send(kind: str, order: Order, fields: dict[int, object]) -> None:
    name = f"R{next(numbers)}"
    named[name], order.name = order, order.name or name
    message = fix.Message()
    message.getHeader().setField(35, kind)
    for tag, value in ({11: name} | fields).items():
        message.setField(tag, str(value))
    message.setField(fix.TransactTime())
    fix.Session.sendToTarget(message, SESSION)


def size_and_price(asked: dict) -> dict[int, object]:
    price = {40: "1"} if asked["price"] == "market" else {40: "2", 44: asked["price"]}
    return {21: "1", 38: asked["shares"]} | price


def obey(asked: dict) -> dict:
    if asked["do"] == "report":
        return {"orders": {id: {"open": o.open, "filled": o.filled} for id, o in orders.items()}}
    lifetime = LIFETIMES.get(asked.get("cross", asked.get("tif", "day")))
    if not (lifetime and asked.keys() <= OFFERED):
        return {"unsupported": True}
    if asked["do"] == "enter":
        terms = {55: asked["symbol"], 38: asked["shares"]} | SIDES[asked["side"]]
        order = orders[asked["id"]] = Order("", terms, asked["shares"])
        send("D", order, terms | size_and_price(asked) | {59: lifetime})
    elif asked["do"] == "replace":
        order = orders[asked["id"]]
        send("G", order, {41: order.name} | order.terms | size_and_price(asked))
    elif asked["do"] == "cancel":
        order = orders[asked["id"]]
        send("F", order, {41: order.name} | order.terms)
    else:
        return {"unsupported": True}
    return {}


(FOLDER / "client.cfg").write_text(SETTINGS)
settings = fix.SessionSettings(str(FOLDER / "client.cfg"))
client, store = Client(), fix.FileStoreFactory(settings)
initiator = fix.SocketInitiator(client, store, settings)
initiator.start()
for line in sys.stdin:
    print(json.dumps(obey(json.loads(line))), flush=True)
os._exit(0)
