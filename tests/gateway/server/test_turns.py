"""No port's work keeps another waiting. These compare the order of events, and never times."""

import signal

import pytest

from gateway import limits
from gateway.admin import requests
from gateway.audit.verify import verify
from gateway.journal.store import day_folders
from protocol import ouch42, ouch50
from tests.support.fix_wire import FixWire
from tests.support.wire import Wire, data, order, send_in_background, whole_day

RESTING, REQUESTS = 8000, 60


@pytest.fixture
def venue(ouchgate):
    busy = {"mpid": "ABCD", "aiq": "off"}
    ports = {
        "ouch42": busy | {"aiq": "cancel_oldest"},
        "ouch50": busy | {"protocol": "ouch50", "cancel_on_disconnect": True},
        "fix": busy | {"protocol": "fix42", "dialect": "nasdaq"},
        "quiet": {"mpid": "EFGH"},
    }
    return ouchgate.start(ports, venue={"symbols": ["AAPL", "MSFT"], "fix_port_aiq": True})


def exchange(wire, flow, replies):
    sender = send_in_background(wire, flow)
    heard = [wire.read() for _ in range(replies)]
    sender.join()
    return heard


def ref_of_a_quiet_order_sent_after(venue, send_first):
    """The venue is stopped meanwhile, so it finds both ports waiting."""
    quiet = Wire.logged_in(venue, "quiet")
    venue.settle()
    venue.process.child.send_signal(signal.SIGSTOP)
    send_first()
    quiet.send(data(ouch42.EnterOrder("quiet", "B", 1, "MSFT", 100)))
    venue.process.child.send_signal(signal.SIGCONT)
    return quiet.message().order_ref


def bid50(number, **fields):
    return ouch50.EnterOrder(number, "B", 1, "AAPL", 100_000, **fields)


@pytest.mark.slow
def test_mass_cancels_that_search_a_large_book_let_others_in_and_still_find_their_orders(venue):
    busy = Wire.logged_in(venue, "ouch50")
    in_group = {"options": {ouch50.Tag.GROUP_ID: b"\0\7"}}
    book = [bid50(n, **({} if n % 1000 else in_group)) for n in range(1, RESTING + 1)]
    exchange(busy, data(*book), RESTING)
    numbers = range(RESTING + 1, RESTING + 1 + REQUESTS)
    cancels = [ouch50.MassCancel(number, "", "AAPL", **in_group) for number in numbers]
    flow = data(*cancels, bid50(numbers.stop))
    assert ref_of_a_quiet_order_sent_after(venue, lambda: busy.send(flow)) == RESTING + 1
    assert busy.read()[1:2] == b"X"
    replies = [ouch50.OUTBOUND.decode(busy.read()[1:]) for _ in range(8 + REQUESTS)]
    assert [reply.user_ref for reply in replies] == [
        *range(1000, RESTING + 1, 1000),
        *range(numbers.start + 1, numbers.stop + 1),
    ]
    assert verify(day_folders(venue.data_dir)[0])["verdict"] == "same"


def test_cancel_on_disconnect_does_not_wait_behind_slow_requests(venue):
    busy = Wire.logged_in(venue, "ouch50")
    exchange(busy, data(*map(bid50, range(1, RESTING + 1))), RESTING)
    group = {ouch50.Tag.GROUP_ID: b"\0\7"}
    busy.send(data(*(ouch50.MassCancel(RESTING + n, options=group) for n in range(1, 5000))))
    busy.read()
    venue.kick("ouch50")
    venue.settle()
    kinds = b"".join(packet[1:2] for packet in whole_day(venue, "ouch50"))
    assert kinds.index(b"C") < kinds.rindex(b"X")


@pytest.mark.slow
def test_fill_or_kills_that_walk_a_large_book_let_others_in(venue):
    busy = Wire.logged_in(venue, "ouch42")
    exchange(busy, data(*(order(n, shares=1) for n in range(RESTING))), RESTING)
    count = 600
    sales = data(*(order(f"S{n}", "S", 1, min_quantity=1) for n in range(count)))
    assert ref_of_a_quiet_order_sent_after(venue, lambda: busy.send(sales)) < RESTING + count
    assert [busy.read()[1:2] for _ in range(2 * count)] == [b"A", b"C"] * count
    assert venue.ask(requests.Status())["open_orders"] == RESTING + 1


@pytest.mark.slow
def test_purges_cut_short_by_a_kill_are_asked_for_again_from_the_first_that_was_not_done(venue):
    busy = FixWire(venue, "fix")
    busy.log_on()
    resting, terms = 2500, "21=1|55=AAPL|54=1|38=1|40=2|44=1|9140=Y|47=A|60=20260105-10:00:00|"
    busy.sock.sendall(b"".join(busy.frame("D", 2 + n, f"11={n}|{terms}") for n in range(resting)))
    assert {busy.read()["150"] for _ in range(resting)} == {"0"}
    purge, first = "1=A|109=ABCD|22202=1|20107=2|60=20260105-10:00:00|", resting + 2
    purges = [busy.frame("PQ", first + n, f"11=P{n}|{purge}") for n in range(2000)]
    busy.sock.sendall(b"".join(purges))
    busy.expect("35=PR|11=P0")
    venue.restart()
    again = FixWire(venue, "fix")
    answered = int(again.log_on(first + len(purges))["34"]) - first
    assert 0 < answered < len(purges)
    again.expect(f"35=2|7={first + answered}")


def test_a_port_whose_messages_are_all_rejected_is_slowed_and_no_other_is(ouchgate):
    ports = {"killed": {"mpid": "ABCD", "max_rejects_per_second": 1}, "b": {"mpid": "EFGH"}}
    venue = ouchgate.start(ports)
    venue.ask(requests.Block("ABCD"))
    killed, other = Wire.logged_in(venue, "killed"), Wire.logged_in(venue, "b")
    flood = data(order("same")) * (limits.REJECTS_IN_A_BURST + 5000)
    sender = send_in_background(killed, flood)
    venue.wait_for_log("port_slowed", port="killed")
    other.send(data(order("T")))
    assert isinstance(other.message(), ouch42.Accepted)
    assert 0 < venue.port_row("killed")["received"] - limits.REJECTS_IN_A_BURST < 500
    venue.config["ports"]["killed"]["max_rejects_per_second"] = 10**6
    venue.reload()
    sender.join()
    assert venue.settle()


@pytest.mark.slow
def test_quotes_that_move_many_pegs_let_others_in_after_each_move(venue):
    venue.config["firms"] = {"ABCD": {"max_moving_orders": 3000}}
    venue.reload()
    pegs, quoter, count = Wire.logged_in(venue, "ouch50"), Wire.logged_in(venue, "ouch42"), 3000
    exchange(quoter, data(ouch42.EnterOrder("bid", "B", 100, "AAPL", 90_000)), 1)
    primary = {"options": {ouch50.Tag.PRICE_TYPE: b"R"}}
    exchange(pegs, data(*(bid50(n, **primary) for n in range(1, count + 1))), count)
    quotes = [ouch42.EnterOrder(str(n), "B", 100, "AAPL", 90_100 + 100 * n) for n in range(6)]
    ref = ref_of_a_quiet_order_sent_after(venue, lambda: quoter.send(data(*quotes)))
    assert ref <= 2 * (count + 1) + 1
    assert {pegs.read()[1:2] for _ in range(len(quotes) * count)} == {b"T"}
