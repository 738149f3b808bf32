"""Sound clients pass, however they recover. The guide runs each example on one protocol more."""

import importlib.util

import pytest

from tests.gateway.certify.clients import (
    EXAMPLES,
    ITCH,
    OUCH,
    PLAIN_FIX,
    certify,
    changed,
    python,
    troubles,
)
from tests.support.environment import outside_tool, unavailable

pytestmark = pytest.mark.slow
BREAKS = ["cut", "silence", "lost-order", "fills-while-away", "restart"]
SENDS_AGAIN = '    for request in unanswered.values():\n        session.send(b"U" + request)\n'
TAKES = "    kind = message[:1]\n"


def assert_all_pass(protocol, client, cases=()):
    code, rows = certify(protocol, client, cases=cases)
    assert (code, troubles(rows)) == (0, {})


def test_python_on_ouch50():
    assert_all_pass("ouch50", python(OUCH[0]))


def test_node_on_ouch42():
    assert_all_pass("ouch42", f"{outside_tool('node')} {EXAMPLES / 'ouch_client.js'}")


def test_quickfix_on_fix44():
    if not importlib.util.find_spec("quickfix"):
        unavailable("quickfix-ssl has no wheel for this Python")
    assert_all_pass("fix44", python(EXAMPLES / "quickfix_client.py"))


def test_a_fix_client_that_fills_its_gaps_and_gives_those_orders_up():
    assert_all_pass("fix42", python(PLAIN_FIX[0]))


def test_one_that_cancels_everything_after_a_break(tmp_path):
    cancels = f"{SENDS_AGAIN}    for name in orders:\n        cancel({{'id': name}})\n"
    assert_all_pass("ouch42", changed(OUCH, tmp_path, (SENDS_AGAIN, cancels)), BREAKS)


def test_one_that_catches_up_and_then_enters_what_was_lost_under_a_new_name(tmp_path):
    enters_anew = f"""{TAKES}
    for old in list(unanswered) if kind == b"Q" else ():
        order = named[name := new_name()] = named[old]
        order.name = name
        send(name, b"O" + name + unanswered.pop(old)[5:])
"""
    changes = (SENDS_AGAIN, '    session.send(b"UQ")\n'), (TAKES, enters_anew)
    assert_all_pass("ouch50", changed(OUCH, tmp_path, *changes), BREAKS)


def test_one_that_tries_a_refused_cancel_again(tmp_path):
    again = f'{TAKES}    if kind == b"I":\n        session.send(b"UX" + message[9:23] + bytes(4))\n'
    assert_all_pass("ouch42", changed(OUCH, tmp_path, (TAKES, again)), ["cancel-refused"])


def test_one_that_shows_its_mpid_and_names_its_firm(tmp_path):
    own = 'b"    YAN"', 'os.environ["OUCHGATE_MPID"].encode() + b"AAN"'
    assert_all_pass("ouch42", changed(OUCH, tmp_path, own), ["repriced", "aiq-decrement"])


def test_one_that_connects_only_when_it_has_an_order(tmp_path):
    waits = "    threading.Thread(target=answer, daemon=True).start()\n"
    lazy = (
        waits,
        f'{waits}    while not sys.modules["__main__"].orders:\n        time.sleep(0.01)\n',
    )
    code, rows = certify("ouch42", changed(OUCH, tmp_path, lazy), "--timeout=5", cases=["cancel"])
    assert (code, troubles(rows)) == (0, {})


def test_a_handler_that_leaves_tcp_for_udp(tmp_path):
    listens = '    sock.bind(address_in("OUCHGATE_MOLD_ADDRESS"))\n'
    visits = listens, f"{listens}    tcp = by_soup()\n    next(tcp)\n"
    gives = "                yield packet[at + 2 : end]\n"
    leaves = gives, f"{gives}                orders and tcp.close()\n"
    client = changed(ITCH, tmp_path, visits, leaves, ('os.environ["OUCHGATE_JOIN"]', '"mold"'))
    cases = ["heartbeats", "cut", "silence"]
    _, rows = certify("itch50", client, "--timeout=5", cases=[*cases, "lost-packets"])
    why = "The handler's book stays right by MoldUDP64, with no connection."
    assert troubles(rows) == dict.fromkeys(cases, why)


def test_a_udp_socket_that_is_never_read_excuses_nothing(tmp_path):
    joins = "adapt(join(), take, obey)"
    binds = "idle = socket.socket(type=socket.SOCK_DGRAM)\n"
    binds += f"idle.bind(address_in('OUCHGATE_MOLD_ADDRESS'))\n{joins}"
    cases = ["heartbeats", "cut", "silence"]
    assert_all_pass("itch50", changed(ITCH, tmp_path, (joins, binds)), cases)
    faulty = changed(ITCH, tmp_path, (joins, binds), ("time.sleep(0.2)", "time.sleep(999)"))
    _, rows = certify("itch50", faulty, "--timeout=5", cases=["cut"])
    assert "did not log in again" in rows["cut"]["why"]


def test_a_handler_that_only_replays_the_feed_and_one_that_only_listens_to_udp(tmp_path):
    choice, cases = 'os.environ["OUCHGATE_JOIN"]', ["late-join", "lost-packets", "cut", "execute"]
    _, rows = certify("itch50", changed(ITCH, tmp_path, (choice, '"soup"')), cases=cases)
    assert troubles(rows) == {"lost-packets": "The handler does not listen for MoldUDP64."}
    assert rows["late-join"]["why"] == "It took no snapshot, and caught up in another way."
    _, rows = certify("itch50", changed(ITCH, tmp_path, (choice, '"mold"')), cases=cases)
    assert troubles(rows) == {"cut": "The handler does not use SoupBinTCP."}
