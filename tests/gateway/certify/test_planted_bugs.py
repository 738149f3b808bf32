"""Each case fails the bug that it is there for, and says so."""

import json
import shlex
import sys

import pytest

from tests.gateway.certify.clients import ITCH, OUCH, PLAIN_FIX, certify, changed
from tests.support.environment import run_ouchgate

pytestmark = pytest.mark.slow

LOSES = "order.open -= shares"
TAKES = "    shares = int.from_bytes(body[:4])\n"
SENDS_A_CANCEL = '    send(b"X" + order.name'


def first(line):
    """Something that the OUCH client does with each message, before all else."""
    return TAKES, f"{TAKES}    {line}\n"


def ignores_fills_flagged(flag):
    return first(f'if kind == b"E" and body[4 + PRICE_BYTES] == ord("{flag}"): return')


def drops_what_follows(condition):
    """In one read, after a packet."""
    return ", buffer[end:]", f', b"" if {condition} else buffer[end:]'


def believes(belief, truth):
    return f"The client believed: {belief}\nThe venue held: {truth}"


LOSES_ONLY_THE_PREVENTED = LOSES, "order.open -= int.from_bytes(body[5:9])"
NO_HEARTBEATS = ('self.send(b"R")', "pass"), "sent no heartbeat for 15 s"
DROPS_PIECES = "buffer + data, time", "data, time"
NEVER_HANGS_UP = ("SILENCE_SECONDS = 5", "SILENCE_SECONDS = 999"), "did not hang up"

# By case: the changes that make the bug, and what the failure must say.
OUCH_BUGS = {
    "partial-fills": (
        ("order.open - shares, order.filled", "0, order.filled"),
        believes("A: 0 open, 150 filled", "A: 150 open, 150 filled"),
    ),
    "reject": (
        first('if kind == b"J": return'),
        believes("B: 200 open, 0 filled", "B: 0 open, 0 filled"),
    ),
    "cancel": ((LOSES, "order.open = order.filled = 0"), "The venue held: A: 0 open, 100 filled"),
    "cancel-races-fill": (
        (SENDS_A_CANCEL, f"    named.pop(order.name).open = 0\n{SENDS_A_CANCEL}"),
        believes("A: 0 open, 0 filled", "A: 0 open, 100 filled"),
    ),
    "cancel-refused": (
        (SENDS_A_CANCEL, f"    order.open = 0\n{SENDS_A_CANCEL}"),
        believes("A: 0 open, 0 filled", "A: 300 open, 0 filled"),
    ),
    "replace": (
        (
            'pack(">I", asked["shares"]) + price',
            'pack(">I", asked["shares"] - order.filled) + price',
        ),
        "order A would have 400 open. At the venue it has 300 open",
    ),
    "replace-races-fill": (
        ('named[name] = orders[asked["id"]]', 'named[name] = named.pop(orders[asked["id"]].name)'),
        believes("A: 400 open, 0 filled", "A: 400 open, 100 filled"),
    ),
    "replace-refused": (
        (" and name == order.name:", ":"),
        believes("A: 0 open, 0 filled", "A: 300 open, 0 filled"),
    ),
    "venue-cancel": (
        first('if kind == b"C" and body[4:5] != b"U": return'),
        believes("A: 200 open, 100 filled", "A: 0 open, 100 filled"),
    ),
    "ioc": (
        ('LIFETIMES[asked["tif"]]', 'LIFETIMES["day"]'),
        "order A would have 0 open. At the venue it has 200 open",
    ),
    "repriced": (first('assert kind != b"T", "an unknown message"'), "an unknown message"),
    "broken-trade": (
        first('if kind == b"B": order.open += fills[body[:8], id(order)]'),
        believes("A: 260 open, 40 filled", "A: 160 open, 40 filled"),
    ),
    "short-sale": (('"short": b"T"', '"short": b"S"'), "but sent an order to sell 300 AAPL"),
    "both-sides": (
        first('if kind == b"E" and any(match == body[13:21] for match, _ in fills): return'),
        believes("B: 100 open, 0 filled", "B: 0 open, 100 filled"),
    ),
    "aiq-decrement": (
        (LOSES, "order.open = 0"),
        believes("A: 0 open, 0 filled", "A: 200 open, 0 filled"),
    ),
    "aiq-decrement-no-details": (
        first('if kind == b"C": shares = order.open'),
        believes("A: 0 open, 0 filled", "A: 200 open, 0 filled"),
    ),
    "aiq-cancel-oldest": (
        LOSES_ONLY_THE_PREVENTED,
        believes("A: 200 open, 0 filled", "A: 0 open, 0 filled"),
    ),
    "aiq-cancel-newest": (
        (LOSES, "order.open = order.filled = 0"),
        believes("C: 0 open, 0 filled", "C: 0 open, 50 filled"),
    ),
    "aiq-cancel-both": (
        first('if kind == b"D" and body[9 + PRICE_BYTES] == ord("R"): return'),
        believes("C: 350 open, 50 filled", "C: 0 open, 50 filled"),
    ),
    "aiq-cancel-smallest": (
        first('if kind == b"D": return'),
        believes("B: 200 open, 0 filled", "B: 0 open, 0 filled"),
    ),
    "aiq-use-remover": (
        first('if kind == b"D": order.filled += shares'),
        believes("A: 200 open, 100 filled", "A: 200 open, 0 filled"),
    ),
    "halt": (ignores_fills_flagged("K"), "The venue held: A: 200 open, 100 filled"),
    "opening-cross": (ignores_fills_flagged("O"), "The venue held: A: 0 open, 200 filled"),
    "closing-cross": (ignores_fills_flagged("C"), "The venue held: A: 0 open, 200 filled"),
    "cancel-pending": (
        first('if kind == b"P": order.open = 0'),
        believes("A: 0 open, 0 filled", "A: 300 open, 0 filled"),
    ),
    "heartbeats": NO_HEARTBEATS,
    "split-replies": (DROPS_PIECES, "When: Each reply comes a few bytes at a time"),
    "joined-replies": (
        drops_what_follows('buffer[3:4] == b"E"'),
        believes("A: 299 open, 1 filled", "A: 222 open, 78 filled"),
    ),
    "cut": (
        (
            'session.send(b"U" + request)\n\n\ndef enter',
            'session.send(b"UO" + new_name() + request[1 + NAME_BYTES :])\n\n\ndef enter',
        ),
        "Order B is for 200 shares, and the client has put 400 into the market",
    ),
    "silence": NEVER_HANGS_UP,
    "lost-order": (
        (", on_login=send_again", ""),
        believes("B: 200 open, 0 filled", "B: 0 open, 0 filled"),
    ),
    "lost-cancel": (
        (SENDS_A_CANCEL, f"    order.open = 0\n{SENDS_A_CANCEL}"),
        (", on_login=send_again", ""),
        believes("A: 0 open, 0 filled", "A: 300 open, 0 filled"),
    ),
    "fills-while-away": (
        ("{self.next_number:>20}", "{0:>20}"),
        believes("A: 270 open, 30 filled", "A: 120 open, 180 filled"),
    ),
    "restart": (
        ("with suppress(OSError), socket.create", "with socket.create"),
        "The client exited with code 1",
    ),
}

REPORTED = '    if report["35"] == "9":\n'
FIX_BUGS = {
    "cancel-refused": (
        (REPORTED, f'{REPORTED}        order["open"] = 0\n'),
        believes("A: 0 open, 0 filled", "A: 300 open, 0 filled"),
    ),
    "replace": (('order["name"] = report["11"]', "pass"), "would have 100 open"),
    "broken-trade": (
        (' - order["broken"]', ""),
        believes("A: 160 open, 140 filled", "A: 160 open, 40 filled"),
    ),
    "aiq-decrement": (
        (REPORTED, '    if report["35"] == "9" or report["150"] == "D":\n'),
        believes("A: 300 open, 0 filled", "A: 200 open, 0 filled"),
    ),
    "cancel-pending": (
        ('= int(report["151"]),', '= int(report["151"]) * (report["39"] != "6"),'),
        believes("A: 0 open, 0 filled", "A: 300 open, 0 filled"),
    ),
    "reject": (("{21: 1, 38", "{38"), "The venue rejected the client's message, number 2"),
    "heartbeats": (('self.send("0", {})', "pass"), "whose HeartBtInt is 2, sent no Heartbeat"),
    "silence": (("3 * INTERVAL", "999"), "did not hang up"),
    "lost-order": (
        ('named[name]["open"] = 0', "pass"),
        believes("B: 200 open, 0 filled", "B: 0 open, 0 filled"),
    ),
    "fills-while-away": (
        ("        self.sock = None\n", "        self.sock, self.next_out = None, 1\n"),
        "a client must keep its numbers all day",
    ),
    "gap": (
        ('self.send("2", {7: self.next_in, 16: 0})', "self.next_in = number + 1"),
        believes("A: 300 open, 0 filled", "A: 150 open, 150 filled"),
    ),
    "duplicate": (
        ("elif number == self.next_in:", "elif number == self.next_in or sys.exit('too low'):"),
        "The client's stderr: too low",
    ),
    "resend": (
        ('self.fill_the_gap(int(message["7"]))', "pass"),
        "did not answer the venue's ResendRequest",
    ),
}

# Bugs from which a client recovers, or nearly, so that its beliefs alone would not show them.
MORE_FIX_BUGS = {
    "heartbeats": (
        ('self.send("0", {112: message["112"]})', "self.close()"),
        "that has its TestReqID, but hung up",
    ),
    "duplicate": (
        ("elif number == self.next_in:", "elif number == self.next_in or self.close():"),
        "left a connection that had nothing wrong with it",
    ),
    "gap": (
        ('int(message["36"]) if kind == "4" else number + 1', "number + 1"),
        (
            'self.send("2", {7: self.next_in, 16: 0})',
            '"43" in message or self.send("2", {7: self.next_in, 16: 0})',
        ),
        "When: Heartbeats are missing too",
    ),
    "short-sale": ((', 114: "N"', ""), "LocateReqd (114) is missing"),
}

ADDS, REDUCES = 'kind in b"AF"', 'kind in b"ECX"'
DELETES = '    elif kind == b"D":'
ITCH_BUGS = {
    "add": (
        ("price] += shares", "price] = shares"),
        believes("AAPL bids: 200 at 10.00", "AAPL bids: 500 at 10.00"),
    ),
    "add-attributed": ((ADDS, 'kind == b"A"'), "The venue held: AAPL bids: 100 at 10.01"),
    "execute": ((REDUCES, 'kind in b"CX"'), "The client believed: AAPL bids: 300 at 10.00"),
    "execute-with-price": (
        (REDUCES, 'kind in b"EX" or (kind == b"C" and message[31:32] == b"Y")'),
        "The client believed: AAPL bids: 100 at 10.04",
    ),
    "cancel": (
        ("if not orders[ref][3]:", 'if not orders[ref][3] or kind == b"X":'),
        "The client believed: AAPL bids: 200 at 9.99",
    ),
    "delete": ((DELETES, "    elif False:"), "The client believed: AAPL bids: 200 at 10.00"),
    "replace": (("orders.pop(ref)[:2]", "orders[ref][:2]"), "500 at 10.04, 400 at 10.05"),
    "hidden-trade": ((ADDS, 'kind in b"AFP"'), "wrong about the AAPL bids"),
    "cross": (
        (DELETES, f'    elif kind == b"Q":\n        orders.clear()\n{DELETES}'),
        "The client believed: AAPL bids: none",
    ),
    "heartbeats": NO_HEARTBEATS,
    "split-messages": (DROPS_PIECES, "When: Each message comes a few bytes at a time"),
    "joined-messages": (
        drops_what_follows("buffer[23:27] == bytes([0, 0, 0, 1])"),  # an order for one share
        "When: Twelve orders come in one piece",
    ),
    "late-join": (
        ("int(message[1:21])", "int(message[1:21]) + 1"),
        "The venue held: AAPL bids: 200 at 10.00, 200 at 9.99",
    ),
    "cut": (
        (
            '                    elif packet[:1] == b"S":',
            '                    elif packet == b"H":\n'
            "                        self.next_number += 1\n"
            '                    elif packet[:1] == b"S":',
        ),
        "When: The line breaks in the middle of a trade",
    ),
    "silence": NEVER_HANGS_UP,
    "lost-packets": (
        ("if wanted < (known", "if count and wanted < (known"),
        "When: The last packet is lost, and only a heartbeat shows it",
    ),
}


def names_of(protocol):
    listed = run_ouchgate("certify", "--protocol", protocol, "--list", "--json", check=True)
    return {case["name"] for case in json.loads(listed.stdout)["cases"]}


def test_every_case_has_its_bug():
    assert names_of("ouch42") == names_of("ouch50") == OUCH_BUGS.keys()
    assert names_of("fix42") == names_of("fix44") == OUCH_BUGS.keys() | FIX_BUGS.keys()
    assert names_of("itch50") == ITCH_BUGS.keys()


@pytest.mark.parametrize(
    ("protocol", "client", "bugs"),
    [
        ("ouch50", OUCH, OUCH_BUGS),
        ("fix42", PLAIN_FIX, FIX_BUGS),
        ("fix42", PLAIN_FIX, MORE_FIX_BUGS),
        ("itch50", ITCH, ITCH_BUGS),
    ],
    ids=["ouch", "fix", "more fix", "itch"],
)
def test_each_case_fails_its_bug(protocol, client, bugs, tmp_path):
    for case, (*changes, _) in bugs.items():
        changed(client, tmp_path / case, *changes)
    script = f"{shlex.quote(str(tmp_path))}/$OUCHGATE_CASE/{client[0].name}"
    command = f"{shlex.quote(sys.executable)} {script}"
    code, rows = certify(protocol, command, "--timeout=6", "--jobs=20", cases=bugs)
    assert code == 1
    assert {row["result"] for row in rows.values()} == {"fail"}, rows
    unexplained = {
        name: row["why"] for name, row in rows.items() if bugs[name][-1] not in row["why"]
    }
    assert unexplained == {}
