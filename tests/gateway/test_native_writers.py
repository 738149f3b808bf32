"""The common messages and facts are written field by field. Each must equal its declared layout."""

from hypothesis import given, settings
from hypothesis import strategies as st

from engine.cross.participants import Imbalance
from engine.events import Prevention
from engine.state.order import Order
from engine.state.terms import CancelReason, Cross, Display, Liquidity, Side, TimeInForce
from gateway.venue.record import commands, facts
from gateway.venue.translators import codes
from gateway.venue.translators.fix.history import History
from gateway.venue.translators.fix.summary import Summary
from gateway.venue.translators.ouch50.replies import echo_of
from gateway.venue.venue import VenueCore
from protocol import itch50, ouch42, ouch50
from protocol.cursor import Cursor
from protocol.fix.values import format_scaled, parse_scaled
from protocol.layout import codec_of
from tests.support.in_process import make_config
from tests.support.wire import split_packets

PORTS = {
    "ouch42": {},
    "ouch50": {"protocol": "ouch50"},
    "itch50": {"protocol": "itch50", "dialect": "nasdaq"},
}
U32, U62 = st.integers(1, 2**32 - 1), st.integers(1, 2**62)
TEXT = st.binary(min_size=14, max_size=14)
TERMS = st.fixed_dictionaries(
    {
        **dict.fromkeys(["open", "price", "min_quantity", "filled", "decremented"], U32),
        **dict.fromkeys(["ref", "chain", "priority", "notional"], U62),
        "token": TEXT,
        "side": st.sampled_from(Side),
        "display": st.sampled_from(Display),
        "time_in_force": st.sampled_from([TimeInForce.IOC, TimeInForce.DAY, TimeInForce.EXTENDED]),
        "iso": st.booleans(),
    }
)
EVENTS = given(
    terms=st.tuples(TERMS, TERMS),
    time=st.integers(0, 2**48 - 1),
    fill=st.tuples(U32, U32, st.sampled_from(Liquidity), U62),
    reason=st.sampled_from(CancelReason),
)
quick = settings(max_examples=40)


def start(protocol, terms, time):
    """A port's translator, and an order for each of `terms`."""
    port = PORTS[protocol] | ({"mpid": None} if protocol == "itch50" else {})
    venue = VenueCore()
    venue.run(1, commands.BeginDay("1", make_config(ports={"a": {}, "b": port}).settings))
    venue.drain()
    venue.state.clock.since_midnight = time
    owner, orders = venue.ports[0], []
    for fields in terms:
        security = venue.state.securities["AAPL"]
        orders.append(Order(owner.account, b"", owner.own_stamp(), security, Side.BUY, 0, 0))
        for name, value in fields.items():
            setattr(orders[-1], name, value)
    return venue.translators[1], *orders


def text(raw):
    return raw.decode("latin-1")


def built(kind, appendage=b"", **fields):
    """By `construct`, from the declaration."""
    return b"S" + codec_of(kind).layout.build(fields) + appendage


def said_by(translator):
    said = translator.drain()
    packets, rest = split_packets(said.data)
    assert (len(packets), rest) == (said.count, b"")
    return packets


def tell_all(translator, order, previous, fill, reason):
    translator.accepted(order)
    translator.replaced(order, previous)
    translator.canceled(order, fill[0], reason)
    translator.executed(order, *fill)


def ouch_terms(order):
    return {
        "side": text(codes.SIDE_CODES[order.side]),
        "display": text(codes.DISPLAY_CODES[order.display]),
        "iso": "NY"[order.iso],
        "shares": order.open,
        "symbol": "AAPL",
        "price": order.price,
        "order_ref": order.ref,
        "capacity": "P",
        "cross_type": "N",
        "state": "L",
    }


@quick
@EVENTS
def test_ouch42(terms, time, fill, reason):
    translator, order, previous = start("ouch42", terms, time)
    order.echo, (shares, price, liquidity, match) = b"P", fill
    tell_all(translator, order, previous, fill, reason)
    about = {"timestamp": time, "token": text(order.token)}
    lifetime = [ouch42.IOC, ouch42.MARKET_HOURS, ouch42.SYSTEM_HOURS][order.time_in_force]
    whole = about | ouch_terms(order) | {"time_in_force": lifetime, "firm": "ABCD"}
    whole |= {"min_quantity": order.min_quantity, "bbo_weight": ""}
    flag = text(codes.LIQUIDITY_CODES[liquidity])
    assert said_by(translator) == [
        built(ouch42.Accepted, **whole),
        built(ouch42.Replaced, **whole, previous_token=text(previous.token)),
        built(ouch42.Canceled, **about, shares=shares, reason=text(codes.CANCEL_CODES[reason])),
        built(ouch42.Executed, **about, shares=shares, price=price, liquidity=flag, match=match),
    ]


@quick
@EVENTS
def test_ouch50(terms, time, fill, reason):
    translator, order, previous = start("ouch50", terms, time)
    for each in order, previous:
        each.echo = echo_of(0, b"P", each.filled, each.token)
    tell_all(translator, order, previous, fill, reason)
    (shares, price, liquidity, match), about = fill, {"timestamp": time, "user_ref": order.filled}
    whole = about | ouch_terms(order) | {"client_order_id": text(order.token)}
    whole["time_in_force"] = text(codes.LIFETIME_CODES[order.time_in_force])
    letter = "I" if reason is CancelReason.LEFT_BY_CROSS else text(codes.CANCEL_CODES[reason])
    firm = ouch50.write_options({ouch50.Tag.FIRM: b"ABCD"})
    filled = {"price": price, "liquidity": text(codes.LIQUIDITY_CODES[liquidity]), "match": match}
    assert said_by(translator) == [
        built(ouch50.Accepted, firm, **whole),
        built(ouch50.Replaced, firm, **whole, previous_user_ref=previous.filled),
        built(ouch50.Canceled, **about, shares=shares, reason=letter),
        built(ouch50.Executed, b"\0\0", **about, shares=shares, **filled),
    ]


@quick
@EVENTS
def test_itch50(terms, time, fill, reason):
    translator, order, other = start("itch50", terms, time)
    (shares, price, _, match), size = fill, order.open
    order.display, other.display = Display.ANONYMOUS, Display.ATTRIBUTED
    translator.state.market.rest(order)
    for each in order, other:
        translator.rested(each)
    translator.executed(order, shares, price, Liquidity.ADDED, match)
    translator.executed(other, shares, price, Liquidity.ADDED_HIDDEN, match)  # it is in no level
    translator.canceled(order, shares, reason)
    translator.withdrawn(order)
    other.display, other.chain = order.display, order.chain
    translator.rested(other)
    order.open = 0
    translator.canceled(order, shares, reason)

    def about(each):
        side = "B" if each.side is Side.BUY else "S"
        where = {"locate": 1, "tracking": 0, "timestamp": time, "symbol": "AAPL"}
        return where | {"order_ref": each.priority, "side": side, "price": each.price}

    hidden = about(order) | {"order_ref": 0, "side": "B", "price": price}
    moved = about(order) | {"new_order_ref": other.priority, "price": other.price}
    assert said_by(translator) == [
        built(itch50.AddOrder, **about(order), shares=size),
        built(itch50.AddAttributedOrder, **about(other), shares=other.open, mpid="ABCD"),
        built(itch50.OrderExecuted, **about(order), shares=shares, match=match),
        built(itch50.Trade, **hidden, shares=shares, match=match),
        built(itch50.OrderCancel, **about(order), shares=shares),
        built(itch50.OrderReplace, **moved, shares=other.open),
        built(itch50.OrderDelete, **about(order)),
    ]
    translator.state.market.retire(order)


@quick
@given(
    terms=TERMS,
    time=st.integers(0, 2**48 - 1),
    fill=st.tuples(U32, U32, U62),
    shares=st.tuples(U62, U62),
    prices=st.tuples(U32, U32),
    crosses=st.sampled_from([(Cross.OPENING, "O"), (Cross.CLOSING, "C"), (Cross.HALT, "H")]),
)
def test_itch50_crosses(terms, time, fill, shares, prices, crosses):
    translator, order = start("itch50", [terms], time)
    (size, price, match), (paired, left), (near, far), (cross, code) = fill, shares, prices, crosses
    order.display, security = Display.ANONYMOUS, order.security
    translator.state.market.rest(order)
    translator.executed(order, size, price, Liquidity.CLOSING_CROSS, match)
    translator.crossed(security, cross, paired, price)
    translator.imbalance(security, cross, Imbalance(paired, -left, price, near, far))
    translator.short_sale_test_changed(security)
    translator.state.market.retire(order)

    where = {"locate": 1, "tracking": 0, "timestamp": time, "symbol": "AAPL", "cross_type": code}
    filled = {"order_ref": order.priority, "shares": size, "match": match, "price": price}
    own_match = cross * 10**10 + (cross is not Cross.HALT)
    feed = {"paired_shares": paired, "imbalance_shares": left, "direction": "S"}
    feed |= {"reference_price": price, "near_price": near, "far_price": far}
    variation = ("L123456789" + "A" * 10 + "B" * 10 + "C")[
        min(30, 100 * abs(near - price) // price)
    ]
    assert said_by(translator) == [
        built(itch50.OrderExecutedWithPrice, **where, **filled, printable="N"),
        built(itch50.CrossTrade, **where, shares=paired, price=price, match=own_match),
        built(itch50.NetOrderImbalance, **where, **feed, price_variation=variation),
        built(itch50.RegShoRestriction, **where, action="0"),
    ]


@quick
@EVENTS
def test_facts(terms, time, fill, reason):
    _, o, resting = start("ouch42", terms, time)
    o.echo, o.expires_at, writer = resting.token * 20, resting.ref, facts.FactWriter()
    shares, prevention = fill[0], Prevention(o, resting, fill[1], fill[2], Liquidity.REMOVED)
    writer.time(time)
    writer.new_order(o)
    writer.image(facts.REPLACED, o, resting.ref)
    writer.canceled(o, shares, reason)
    writer.executed(o, *fill)
    writer.prevented(o, shares, prevention)
    writer.finished(513, o.token, resting.token * 10)
    owner = 0, o.stamp.number, 1, o.side | o.display << 2 | o.time_in_force << 4 | facts.ISO * o.iso
    rest, names = (o.min_quantity, o.expires_at, 14, 280), o.token + o.echo
    refs, totals = (resting.ref, o.ref, o.chain, o.priority), (o.filled, o.decremented, o.notional)
    prevented = shares, prevention.shares, prevention.price, o.ref, resting.ref
    assert writer.drain() == b"".join(
        [
            facts.TIME_FACT.pack(facts.TIME, time),
            facts.NEW_ORDER_FACT.pack(facts.NEW_ORDER, o.ref, *owner, o.price, o.open, *rest),
            names,
            facts.IMAGE.pack(facts.REPLACED, *refs, *owner, o.price, o.open, *totals, *rest),
            names,
            facts.CANCELED_FACT.pack(facts.CANCELED, o.ref, o.open, shares, reason),
            facts.EXECUTED_FACT.pack(facts.EXECUTED, o.ref, o.open, o.filled, o.notional, *fill),
            facts.PREVENTED_FACT.pack(facts.PREVENTED, o.ref, o.open, o.decremented, *prevented),
            facts.FINISHED_FACT.pack(facts.FINISHED, 513, 14, 140) + o.token + resting.token * 10,
        ]
    )


@quick
@given(st.from_regex(rb"[A-Z]{1,12}", fullmatch=True), U62, U32, U32, U62)
def test_what_fix_remembers_of_an_order_reads_back(symbol, chain, shares, filled, notional):
    history = History(start("ouch42", [], 0)[0].port)
    summary = Summary(chain, b"id", symbol, b"5", b"2")
    summary.shares, summary.filled, summary.notional = shares, filled, notional
    history.add(b"id", summary)
    found = history.find(b"id")
    assert (found.chain, found.symbol, found.side, found.status) == (chain, symbol[:8], b"5", b"2")
    assert (found.shares, found.filled, found.notional) == (shares, filled, notional)


@given(st.binary(min_size=47, max_size=47))
def test_a_cursor_reads_what_construct_does(body):
    message, cursor = b"O" + body[:44], Cursor(b"O" + body)
    codec = codec_of(ouch50.EnterOrder)
    parsed, sizes = codec.parse(message), {4: cursor.u32, 8: cursor.u64}
    for name, kind in codec.fields:
        if isinstance(parsed[name], int):
            assert sizes[kind.sizeof()]() == parsed[name]
        else:
            raw = cursor.code() if kind.sizeof() == 1 else cursor.text(kind.sizeof())
            assert kind.unpack(raw) == parsed[name]


@given(st.integers(0, 10**16), st.sampled_from([4, 6]))
def test_a_fix_number_is_written_as_python_would_and_reads_back(number, decimals):
    whole, fraction = divmod(number, 10**decimals)
    written = format_scaled(number, decimals)
    assert written.decode() == f"{whole}." + f"{fraction:0{decimals}}".rstrip("0").ljust(2, "0")
    assert parse_scaled(written, decimals) == number
