"""Messages a second over TCP, with default settings: every reply follows a sync."""

from functools import cache

from flows import Cancel, Churn, Order, aapl_hour, as_ouch42, as_ouch50, dealt, symbols
from in_process import engine_rate, liquibook_rate
from load import dial, flood, flood_ports, serving
from report import interleaved, ratio

from gateway.admin import requests
from protocol.prices import format_dollars
from tests.support.fix_wire import Fix, now

METHODS = ["decrement", "cancel_oldest", "cancel_newest", "cancel_both"]
TRADES = 4134
CHURN = 400_000


def checked_rate(venue, seconds):
    assert venue.ask(requests.Status())["last_match"] == TRADES
    return len(aapl_hour()) / seconds


def soup_rate(protocol, encode, **tables):
    payload = b"".join(map(encode, aapl_hour()))
    with serving({"a": {"mpid": "ABCD", "protocol": protocol}}, **tables) as venue:
        return checked_rate(venue, flood_ports(venue, {"a": payload}))


def fix_session(flow):
    """Logon, the flow, and Logout."""
    fix, sent_at, messages = Fix("U1", "test"), f"{now()}.000", []
    sides = {item.number: 2 - item.buy for item in flow if isinstance(item, Order)}
    for number, item in enumerate(flow, 1):
        order = f"55=AAPL|54={sides[item.number]}|60={sent_at}|"
        if isinstance(item, Cancel):
            messages.append(("F", f"11=C{number}|41={item.number}|{order}"))
        else:
            terms = f"38={item.shares}|40=2|44={format_dollars(item.price)}|59={3 * item.ioc}|"
            messages.append(("D", f"11={item.number}|21=1|{order}{terms}"))
    numbered = enumerate([*messages, ("5", "")], 2)
    return [fix.logon(), *(fix.frame(kind, n, body, sent_at) for n, (kind, body) in numbered)]


def fix_rate():
    logon, *rest = fix_session(aapl_hour())
    with serving({"a": {"mpid": "ABCD", "protocol": "fix42"}}) as venue:
        sock = dial(venue.address("a"))
        sock.sendall(logon)
        sock.recv(4096)
        return checked_rate(venue, flood({sock: b"".join(rest)}))


def protocols():
    rates = interleaved(
        liquibook=liquibook_rate,
        engine=engine_rate,
        ouch42=lambda: soup_rate("ouch42", as_ouch42),
        ouch50=lambda: soup_rate("ouch50", as_ouch50),
        fix=fix_rate,
    )
    ratio("Engine alone, against liquibook", rates["engine"], rates["liquibook"], at_least=1.25)
    ratio("OUCH 4.2, against liquibook", rates["ouch42"], rates["liquibook"], at_least=0.6)
    ratio("OUCH 5.0, against OUCH 4.2", rates["ouch50"], rates["ouch42"], at_least=0.85)
    ratio("FIX 4.2, against liquibook", rates["fix"], rates["liquibook"], at_least=0.17)


def spread_rate(ports, flow, **tables):
    payloads = dict(zip(ports, dealt(flow, len(ports)), strict=True))
    with serving(ports, **tables) as venue:
        return len(flow) / flood_ports(venue, payloads)


def aiq():
    off = {
        f"p{n}": {"mpid": ["ABCD", "EFGH"][n // 4], "group_id": f"G{n % 2}", "aiq": "off"}
        for n in range(8)
    }
    on = {name: port | {"aiq": METHODS[n % 4]} for n, (name, port) in enumerate(off.items())}
    rates = interleaved(
        off=lambda: spread_rate(off, aapl_hour()), on=lambda: spread_rate(on, aapl_hour())
    )
    ratio("AIQ on, against off; 8 ports", rates["on"], rates["off"], at_least=0.95)


@cache
def book_and_churn(resting, symbol_count):
    churn = Churn(symbol_count)
    return churn.fill(resting), churn.churn(CHURN)


def churn_rate(resting, symbol_count):
    book, flow = (dealt(part, 1)[0] for part in book_and_churn(resting, symbol_count))
    with serving({"a": {"mpid": "ABCD"}}, venue={"symbols": symbols(symbol_count)}) as venue:
        flood_ports(venue, {"a": book})
        return CHURN / flood_ports(venue, {"a": flow})


def scale():
    rates = interleaved(3, small=lambda: churn_rate(1000, 1), large=lambda: churn_rate(10**6, 1000))
    ratio(
        "1M orders in 1,000 symbols, against 1,000 in one",
        rates["large"],
        rates["small"],
        at_least=0.7,
    )
    book, churn = book_and_churn(1000, 1)

    def ports_rate(count):
        ports = {f"p{n}": {"mpid": "ABCD"} for n in range(count)}
        return spread_rate(ports, book + churn, venue={"symbols": symbols(1)})

    rates = interleaved(5, one=lambda: ports_rate(1), many=lambda: ports_rate(200))
    ratio("200 busy ports, against one", rates["many"], rates["one"], at_least=0.5)
