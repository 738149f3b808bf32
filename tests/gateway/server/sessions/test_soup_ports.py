"""SoupBinTCP, against a real server."""

import socket

import pytest
import trio

from protocol import ouch42
from tests.support.environment import run_on, run_ouchgate
from tests.support.in_process import make_config, running
from tests.support.wire import Wire, data, login_packet, order, packet, whole_day


@pytest.fixture
def venue(ouchgate):
    return ouchgate.start(
        {
            "a": {"mpid": "ABCD", "username": "User", "password": "Hunter2"},
            "b": {"mpid": "EFGH"},
            "fragile": {"mpid": "ABCD", "cancel_on_disconnect": True},
        }
    )


def attempt(venue, request):
    wire = Wire(venue.address("a"))
    wire.send(request)
    return wire


def test_logins_ignore_case_and_padding_and_never_log_a_password(venue):
    for request in [
        login_packet("user", "HUNTER2"),
        packet(b"L", b"  USER   hunter2" + b" " * 10 + b"1".ljust(20)),
        packet(b"L", login_packet("User", "Hunter2")[3:] + b"15000"),
    ]:
        wire = attempt(venue, request)
        assert wire.read() == b"A" + f"{venue.wait_for_log('ready')['session']}{1:20}".encode()
        assert wire.message().event == "S"
        wire.close()
    assert attempt(venue, login_packet("User", "Hunter3")).read_to_end() == [b"JA"]
    assert attempt(venue, login_packet("U2", "Hunter2")).read_to_end() == [b"JA"]
    assert attempt(venue, login_packet("User", "Hunter2", "OTHER")).read_to_end() == [b"JS"]
    assert venue.stop() == 0
    assert "hunter" not in str(venue.process.log).lower()
    stored = [path.read_bytes() for path in venue.data_dir.rglob("*") if path.is_file()]
    assert b"hunter" not in b"".join(stored).lower()


def test_replay_starts_where_it_is_asked_to(venue):
    client = venue.client("a")
    client.send(*(order(number) for number in range(3000)))  # several blocks on disk
    for _ in range(3000):
        client.expect(ouch42.Accepted)
    client.drop()
    for wanted, given in (2, 2), (1500, 1500), (3001, 3001), (0, 3002), (3002, 3002), (9999, 3002):
        wire = Wire.logged_in(venue, "a", wanted)
        assert wire.sequence == given
        wire.send(packet(b"O"))
        tokens = [int(body[10:24]) for body in wire.read_to_end()]
        assert tokens == list(range(given - 2, 3000))


def test_a_second_login_is_refused_and_the_first_carries_on(venue):
    first = venue.client("a")
    assert attempt(venue, login_packet("User", "Hunter2")).read_to_end() == [b"JS"]
    first.enter("T", "B", 100, "10")
    first.expect(ouch42.Accepted, token="T")


def test_a_client_that_drops_gets_in_again_at_once_with_its_orders_in_sequence(venue):
    for burst in range(20):
        wire = Wire.logged_in(venue, "a")
        wire.send(data(*(order(burst * 1000 + n) for n in range(300))))
        wire.close()
    tokens = [int(body[10:24]) for body in whole_day(venue, "a")[1:]]
    assert tokens
    assert tokens == sorted(tokens)


def test_faults_close_that_connection_and_name_the_cause(venue):
    bystander = venue.client("b")
    [debug] = attempt(venue, data(order("early"))).read_to_end()
    assert debug == b"+unexpected packet of type 'U', length 50, before login"
    for number, (fault, cause) in enumerate(
        [
            (packet(b"?"), b"unexpected packet of type '?'"),
            (login_packet("User", "Hunter2"), b"unexpected packet of type 'L'"),
            (packet(b"R", b"x"), b"length 2"),
            (packet(b"U", b"\x1b"), b"unknown OUCH 4.2 message type '\\x1b'"),
            (packet(b"U"), b"unknown OUCH 4.2 message type ''"),
            (packet(b"U", b"X123"), b"CancelOrder has 4 bytes, not 19"),
            (packet(b"U", b"N123"), b"TradeNow has 4 bytes, not 15"),
            (b"\0\0", b"packet length 0"),
            (b"\xff\xff", b"packet length 65535 is not from 1 to 4096"),
        ]
    ):
        wire = Wire.logged_in(venue, "a")
        wire.send(data(order(number)) + fault + data(order("late")))
        accepted, debug = wire.read_to_end()
        assert accepted.startswith(b"SA")
        assert debug.startswith(b"+")
        assert cause in debug
    bystander.expect_nothing()


def test_fills_reach_a_port_that_was_away(venue):
    owner, taker = venue.client("a"), venue.client("b")
    owner.enter("rest", "S", 100, "10")
    owner.expect(ouch42.Accepted, firm="ABCD")
    owner.drop()
    taker.enter("take", "B", 60, "10.05")
    taker.expect(ouch42.Accepted)
    match = taker.expect(ouch42.Executed, shares=60, price="10", liquidity="R").match
    owner.reconnect()
    owner.expect(ouch42.Executed, token="rest", shares=60, liquidity="A", match=match)


def test_a_used_token_is_dropped_on_its_own_port_only(venue):
    a, b = venue.client("a"), venue.client("b")
    a.send(order("T"), order("T"), order("bad", shares=0), order("bad"))
    a.expect(ouch42.Accepted, token="T")
    a.expect(ouch42.Rejected, token="bad", reason="Z")
    a.expect_nothing()
    b.send(order("T"))
    b.expect(ouch42.Accepted, token="T")


def test_cancel_on_disconnect(venue):
    client = venue.client("fragile")
    client.enter("T", "B", 100, "10")
    client.expect(ouch42.Accepted)
    client.reconnect()
    client.expect(ouch42.Canceled, token="T", shares=100, reason="Z")


def test_trade_now_is_taken_with_no_effect_and_no_reply(venue):
    client = venue.client("fragile")
    client.enter("T", "B", 100, "10")
    client.expect(ouch42.Accepted)
    client.send(ouch42.TradeNow("T"), ouch42.TradeNow("unknown"))
    client.expect_nothing()
    client.cancel("T")
    client.expect(ouch42.Canceled, shares=100, reason="U")
    assert "Accepted" in run_on(venue, "audit explain T")
    run_on(venue, "audit verify")


@pytest.mark.parametrize(
    ("field", "seconds", "closed_at"),
    [
        *((field, 2, 2.25) for field in (b" 2000", b"2000 ", b"02000")),
        (b"  500", 0.5, 0.75),
        (b"60000", 60, 60.25),
        *((field, 15, 16) for field in (b"     ", b"    0", b"-2000", b"2 sec", b"\xb2    ")),
    ],
)
async def test_a_4_10_login_sets_the_time_out(tmp_path, autojump_clock, field, seconds, closed_at):
    async with running(make_config(tmp_path)) as server:
        peer = server.connect()
        await peer.send(packet(b"L", login_packet("U", "pw", sequence=0)[3:] + field))
        assert (await peer.read())[:1] == b"A"
        await trio.sleep(0.25)
        await peer.send(packet(b"R"))
        assert await peer.read() == f"+silent for {seconds} seconds".encode()
        assert trio.current_time() == closed_at


def test_what_is_not_offered_is_rejected(venue):
    client = venue.client("a")
    cases = [
        ({"symbol": "NONE"}, "S"),
        *(({"price": price}, "X") for price in (0, 100_001, 2_000_000_000, 0x7FFFFFFF)),
        *(({"shares": shares}, "Z") for shares in (0, 1_000_000)),
        ({"min_quantity": 101}, "N"),
        ({"firm": "EFGH"}, "L"),
        ({"display": "W"}, "D"),
        ({"cross_type": "O"}, "R"),
        ({"side": "?"}, "O"),
        ({"iso": "y"}, "O"),
        ({"time_in_force": 99_996}, "O"),
    ]
    for number, (change, reason) in enumerate(cases):
        client.enter(str(number), **{"side": "B", "shares": 100, "price": "10"} | change)
        client.expect(ouch42.Rejected, token=str(number), reason=reason)
    client.enter("ok", "B", 100, "0.9999", capacity="?", time_in_force=200_000)
    client.expect(ouch42.Accepted, price=9999, capacity="O", time_in_force=99_999)


def test_a_port_in_use_is_a_clear_error(ouchgate):
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        number = squatter.getsockname()[1]
        venue = ouchgate.create({"a": {"mpid": "ABCD", "listen": number}})
        result = run_ouchgate("serve", "--config", venue.config_path)
    assert result.returncode == 1
    assert f"ports.a.listen = {number}" in result.stderr
    assert "already in use" in result.stderr
