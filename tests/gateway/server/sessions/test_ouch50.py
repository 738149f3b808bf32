import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.venue.record import commands
from gateway.venue.recovery.restore import Restorer
from gateway.venue.translators.ouch50.requests import check_message
from gateway.venue.venue import VenueCore
from protocol import ouch50
from protocol.errors import ProtocolError
from protocol.ouch50 import Accepted, AiqCanceled, Canceled, Executed, Rejected, Tag
from tests.support.environment import run_on
from tests.support.in_process import make_config
from tests.support.mutation import mutated
from tests.support.wire import split_packets

PORT = {"protocol": "ouch50", "mpid": "ABCD", "group_id": "A1", "aiq": "decrement"}


@pytest.fixture
def venue(ouchgate):
    ports = {"a": PORT | {"extra_mpids": ["WXYZ"]}, "free": PORT | {"order_level_aiq": True}}
    return ouchgate.start(ports, routing={"hours": "always"})


def order(user_ref, side="B", shares=100, options=None, **fields):
    return ouch50.EnterOrder(user_ref, side, shares, "AAPL", 100_000, options=options, **fields)


def test_user_ref_numbers_rise_on_each_channel_and_over_a_restart(venue):
    client, channel = venue.client("a"), {Tag.USER_REF_INDEX: b"\x07"}
    client.send(order(5), order(5), order(4), order(6, shares=0), order(1, options=channel))
    client.expect(Accepted, user_ref=5, options={Tag.FIRM: b"ABCD"})
    client.expect(Rejected, user_ref=6, reason=0x13)
    client.expect(Accepted, user_ref=1, options=channel | {Tag.FIRM: b"ABCD"})
    client.send(ouch50.ReplaceOrder(99, 7, 100, 100_000), ouch50.ReplaceOrder(5, 8, 0, 100_000))
    client.expect(Canceled, user_ref=5, reason="U", options=None)  # neither spent its number
    venue.restart()
    client.send(order(6), ouch50.AccountQuery(), ouch50.AccountQuery(options=channel))
    client.expect(ouch50.AccountQueryResponse, next_user_ref=7)
    client.expect(ouch50.AccountQueryResponse, next_user_ref=2, options=channel)
    client.send(order(7), ouch50.CancelOrder(7, options={Tag.USER_REF_INDEX: b"\0\0"}))
    client.send(ouch50.ReplaceOrder(7, 8, 100, 100_000, options={Tag.AIQ_STRATEGY: b"N"}))
    client.expect(Accepted, user_ref=7)
    client.expect(Rejected, user_ref=8, reason=0x40)
    client.send(ouch50.CancelOrder(1), ouch50.CancelOrder(1, options=channel))
    client.expect(Canceled, user_ref=1, options=channel)
    client.expect_nothing()


def test_replace_modify_mass_cancel_and_disable(venue):
    client, group = venue.client("a"), {Tag.GROUP_ID: b"\0\x09"}
    client.send(
        order(1, "S", options=group), order(2, "S"), order(3, "S", options={Tag.FIRM: b"WXYZ"})
    )
    assert [client.expect(Accepted).options[Tag.FIRM] for _ in "123"][2] == b"WXYZ"
    client.send(ouch50.ReplaceOrder(1, 4, 300, 100_100, client_order_id="new"))
    client.expect(ouch50.Replaced, previous_user_ref=1, user_ref=4, client_order_id="new")
    client.send(ouch50.ModifyOrder(4, "S", 301), ouch50.ModifyOrder(4, "T", 200))
    client.expect(ouch50.Modified, user_ref=4, side="T", shares=200)
    client.send(ouch50.MassCancel(5, "ABCD", options=group), ouch50.MassCancel(6, "ABCD", "AAPL"))
    for number, canceled in (5, 4), (6, 2):
        client.expect(ouch50.MassCancelResponse, user_ref=number, firm="ABCD")
        client.expect(Canceled, user_ref=canceled)
    client.send(ouch50.DisableOrderEntry(7, "ABCD"), ouch50.DisableOrderEntry(8, "EFGH"))
    client.expect(ouch50.DisableResponse, user_ref=7)
    client.expect(Rejected, user_ref=8, reason=0x0C)
    venue.stop()
    venue.start()
    client.send(order(9), ouch50.EnableOrderEntry(10, "ABCD"), order(11))
    client.expect(Rejected, reason=0x0C)
    client.expect(ouch50.EnableResponse)
    client.expect(Accepted)
    client.expect(Executed, user_ref=3, liquidity="A")


def test_options_are_honoured_or_rejected_with_their_code(venue):
    client, one = venue.client("a"), (1).to_bytes(4)
    cases = [
        *[(Tag.MAX_FLOOR, one, 0x04), (Tag.PRICE_TYPE, b"Q", 0x11), (Tag.HANDLE_INST, b"O", 0x1A)],
        *[(Tag.PRICE_TYPE, b"M", 0x01), (Tag.PEG_OFFSET, one, 0x11)],
        *[(Tag.ROUTE, b"DOTI", 0x1C), (Tag.TRADE_NOW, b"Y", 0x0F), (99, b"?", 0x0F)],
        *[(Tag.MIN_QUANTITY, b"\1", 0x0F), (Tag.EXPIRE_TIME, one, 0x0F)],
        *[(Tag.AIQ_STRATEGY, letter, 0x40) for letter in (b"N", b"O", b"Y", b"d")],
        (Tag.AIQ_GROUP_ID, b"B1", 0x40),
    ]
    for number, (tag, value, code) in enumerate(cases, 1):
        client.send(order(number, options={tag: value}))
        client.expect(Rejected, user_ref=number, reason=code)
    neutral = {Tag.MAX_FLOOR: bytes(4), Tag.AIQ_STRATEGY: b"D", Tag.AIQ_GROUP_ID: b"A1"}
    client.send(order(20, "S", 200, neutral))
    client.expect(Accepted)
    for number, tag, value, reason in (21, Tag.POST_ONLY, b"P", "G"), (22, Tag.ROUTE, b"MOPB", "q"):
        client.send(order(number, options={tag: value}))
        client.expect(Accepted)
        client.expect(Canceled, reason=reason)


def test_a_port_that_is_allowed_to_chooses_its_aiq_by_order(venue):
    resting, free = venue.client("a"), venue.client("free")
    resting.send(order(1, "S", 500))
    resting.expect(Accepted)
    free.send(
        order(1, options={Tag.AIQ_GROUP_ID: b"B1"}), order(2, options={Tag.AIQ_STRATEGY: b"W"})
    )
    for kind in Accepted, Executed, Accepted:
        free.expect(kind)
    free.expect(AiqCanceled, user_ref=2, shares=100, strategy="W")
    assert "Set by the order itself" in run_on(venue, "audit explain 2 --port free")


def test_send_speaks_it(venue):
    assert "user_ref=1" in run_on(venue, "send sell 200 AAPL 10 --tif 60 --display post-only")
    assert "Canceled user_ref=2 shares=100 reason='q'" in run_on(
        venue, "send buy 100 AAPL 10 --route mopb"
    )
    assert "Canceled user_ref=1" in run_on(venue, "send cancel 1")


RICH = {Tag.EXPIRE_TIME: (5).to_bytes(4), Tag.AIQ_STRATEGY: b"O", Tag.AIQ_GROUP_ID: b"B1"}
PEG = {Tag.PRICE_TYPE: b"P", Tag.PEG_OFFSET: (500).to_bytes(4), Tag.MAX_FLOOR: (200).to_bytes(4)}
REQUESTS = [
    order(2, shares=1000, options=PEG),
    ouch50.ReplaceOrder(1, 2, 1000, 100_000, options=PEG),
    order(2, options=RICH, time_in_force="6"),
    ouch50.ReplaceOrder(1, 2, 100, 100_000, "6", options=RICH),
    ouch50.ModifyOrder(1, "T", 50, options={Tag.USER_REF_INDEX: b"\0"}),
    ouch50.MassCancel(2, "ABCD", options={Tag.SIDE: b"S"}),
    ouch50.AccountQuery(),
]


@settings(max_examples=200)
@given(st.sampled_from(REQUESTS).flatmap(lambda request: mutated(request.encode())))
def test_any_bytes_are_a_protocol_error_or_get_well_formed_replies(hostile):
    venue = VenueCore()
    config = make_config(ports={"a": PORT | {"order_level_aiq": True}})
    venue.run(1, commands.BeginDay("1", config.settings))
    messages = [order(1, "S").encode()]
    try:
        check_message(hostile)
        messages.append(hostile)
    except ProtocolError:
        pass
    venue.run(2, commands.Traffic(0, messages))
    Restorer(VenueCore()).read(batch := venue.drain())
    replies = [ouch50.OUTBOUND.decode(body[1:]) for body in split_packets(batch.said[0].data)[0]]
    assert isinstance(replies[1], Accepted)


def test_an_order_whose_channel_is_malformed_uses_up_no_number(ouchgate):
    client = ouchgate.start({"a": {"mpid": "ABCD", "protocol": "ouch50"}}).client("a")
    malformed = {Tag.USER_REF_INDEX: b"\0\1"}
    client.send(ouch50.EnterOrder(5000, "B", 100, "AAPL", 100, options=malformed))
    client.send(ouch50.MassCancel(6000, options=malformed))
    assert [client.expect(ouch50.Rejected, reason=0x0F).user_ref for _ in "12"] == [5000, 6000]
    for number in 2, 5000:
        client.send(ouch50.EnterOrder(number, "B", 100, "AAPL", 100))
        client.expect(ouch50.Accepted, user_ref=number)


def test_a_replace_inherits_post_only_and_its_group(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD", "protocol": "ouch50"}})
    client, group = venue.client("a"), {Tag.GROUP_ID: b"\0\7"}
    venue.seed(offers=[(100, "10")])
    for number, options, price in (1, {Tag.POST_ONLY: b"P"}, 100_000), (3, group, 90_000):
        client.send(ouch50.EnterOrder(number, "B", 100, "AAPL", 80_000, options=options))
        client.send(ouch50.ReplaceOrder(number, number + 1, 100, price))
    client.send(ouch50.MassCancel(5, options=group))
    client.expect_in_any_order(Canceled, user_ref=2, reason="G")
    client.expect_in_any_order(Canceled, user_ref=4, reason="U")


def test_a_mass_cancel_of_group_0_takes_only_the_orders_with_no_group(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD", "protocol": "ouch50"}})
    client, none = venue.client("a"), {Tag.GROUP_ID: b"\0\0"}
    for number, options in enumerate(({}, {Tag.GROUP_ID: b"\0\7"}, none), 1):
        client.send(ouch50.EnterOrder(number, "B", 100, "AAPL", 80_000, options=options))
    client.send(ouch50.MassCancel(4, options=none))
    client.skip_to(Canceled, user_ref=3)
    assert [order["token"] for order in venue.orders()] == ["2"]
