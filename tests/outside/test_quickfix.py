"""QuickFIX, with its dictionary validation on, accepts every kind of message that we send."""

from contextlib import ExitStack

import pytest
import trustme

from gateway.admin import requests
from tests.outside.quickfix_driver import Initiator, require_quickfix
from tests.support.certificates import Certificates
from tests.support.day import nasdaq_day
from tests.support.firms import place


@pytest.mark.parametrize(("version", "fill"), [("4.2", "1"), ("4.4", "F")])
def test_a_days_trading(ouchgate, version, fill):
    require_quickfix()
    fix_port = {"protocol": f"fix{version.replace('.', '')}", "password": None}
    ports = {
        "fix": fix_port | {"mpid": "ABCD"},
        "copy": fix_port | {"drop_copy": ["EFGH"]},
        "own": {"mpid": "ABCD"},
        "other": {"mpid": "EFGH"},
    }
    venue = ouchgate.start(ports, firms={"ABCD": {"aiq": "decrement"}}, routing={"hours": "always"})
    with ExitStack() as stack:
        fix, copy = (Initiator(stack, venue, port, version) for port in ("fix", "copy"))
        fix.expect_logon()
        copy.expect_logon()
        sell, buy = "21=1|54=2|40=2|44=10", "21=1|54=1|40=2|44=10"
        fix.send(f"35=D|11=A|38=500|1=acct|59=1|18=N|167=CS|{sell}")
        fix.expect("150=0|167=CS" + "|31=0|32=0|76=INET" * (version == "4.2"))
        place(venue.client("other"), "take", "B")
        fix.expect(f"150={fill}|32=100|31=10.00|9882=A")
        copy.expect("11=take|39=2")
        fix.send(f"35=G|11=B|41=A|38=400|{sell}")
        fix.expect("150=5|151=300")
        place(venue.client("own"), "own", "B", 50)
        fix.expect("150=D|378=5|38=350|151=250")
        fix.send(f"35=D|11=short|38=249|76=MOPB|{buy}")
        fix.expect("150=0")
        fix.expect("150=4|58=q undersized")
        fix.send(f"35=D|11=bad|38=0|{buy}")
        fix.expect("150=8")
        for token, state in ("B", "1"), ("never", "8"):
            fix.send(f"35=H|11={token}|54=2")
            fix.expect(f"39={state}")
        venue.break_trade(1)
        fix.expect("19=1A")
        copy.expect("19=1R")

        venue.ask(requests.Disable("fix"))  # so that it must miss the next fill
        venue.restart()
        venue.client("other").enter("missed", "B", 25, "10")
        venue.settle()
        venue.restart()
        venue.ask(requests.Enable("fix"))
        fix.expect_logon()
        fix.expect(f"150={fill}|32=25|43=Y")
        for token, reply in ("C", "150=4|14=125"), ("D", "35=9|102=0"):
            fix.send(f"35=F|11={token}|41=B|54=2")
            fix.expect(reply)
        fix.send("35=E|66=list")
        fix.expect("35=j|380=3")
        fix.send("35=H|11=B|54=2")
        fix.expect("39=4")


def test_trading_over_tls_with_a_client_certificate(ouchgate, tmp_path):
    require_quickfix()
    files = Certificates(tmp_path, key_type=trustme.KeyType.RSA)  # QuickFIX takes no EC key
    port = {"protocol": "fix42", "password": None, "mpid": "ABCD"}
    port |= {"tls_cert": files.venue, "tls_client_ca": files.ca}
    venue = ouchgate.start({"fix": port, "other": {"mpid": "EFGH"}})
    tls = (
        f"CertificationAuthoritiesFile={files.ca}\nCertificateVerifyLevel=1\n"
        f"ClientCertificateFile={files.client}\nClientCertificateKeyFile={files.client}\n"
    )
    with ExitStack() as stack:
        fix = Initiator(stack, venue, "fix", "4.2", tls)
        fix.expect_logon()
        fix.send("35=D|11=A|38=100|21=1|54=2|40=2|44=10")
        fix.expect("150=0")
        place(venue.client("other"), "take", "B")
        fix.expect("150=2|32=100|31=10.00")


def test_the_nasdaq_dialect(ouchgate):
    require_quickfix()
    port = {"protocol": "fix42", "password": None, "mpid": "ABCD", "dialect": "nasdaq"}
    venue = ouchgate.start({"fix": port, "other": {"mpid": "EFGH"}})
    with ExitStack() as stack:
        fix, short = Initiator(stack, venue, "fix", "4.2"), "21=1|54=5|40=2|44=10|38=200"
        fix.expect_logon()
        fix.send(f"35=D|11=A|{short}")
        fix.expect("150=8|58=Y|22204=39")
        fix.send(f"35=D|11=B|114=N|47=P|9140=A|{short}")
        fix.expect("150=0")
        place(venue.client("other"), "take", "B")
        fix.expect("150=1|32=100|31=10.00|76=INET")
        fix.send(f"35=G|11=C|41=B|{short}")
        fix.expect("150=5|47=P|9140=A")
        for token, reply in ("C", "150=4|58=U"), ("never", "35=9|37=Unknown|102=1"):
            fix.send(f"35=F|11=cancel {token}|41={token}|54=5|38=200")
            fix.expect(reply)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "dialect", "on_close"),
    [("4.2", "standard", "9355=C"), ("4.2", "nasdaq", "9355=C"), ("4.4", "standard", "59=7")],
)
def test_both_crosses(ouchgate, version, dialect, on_close):
    require_quickfix()
    port = {"protocol": f"fix{version.replace('.', '')}", "password": None, "dialect": dialect}
    ports = {"fix": port | {"mpid": "ABCD"}, "copy": port | {"drop_copy": ["ABCD", "EFGH"]}}
    venue = ouchgate.start(ports | {"other": {"mpid": "EFGH", "protocol": "fix44"}}, **nasdaq_day())
    other, buy = venue.client("other"), "21=1|54=1|38=300"
    part, whole = ("150=1", "150=2") if version == "4.2" else ("150=F", "150=F")
    with ExitStack() as stack:
        fix, copy = (Initiator(stack, venue, name, version) for name in ports)
        fix.expect_logon()
        copy.expect_logon()
        fix.send(f"35=D|11=LOO|{buy}|40=2|44=10|59=2")
        fix.expect("150=0|59=2|9355=O")
        other.enter("MOO", "S", 300, "market", cross="open")
        venue.advance_clock(to="market")
        fix.expect(f"{whole}|32=300|31=10.00|9882=O")
        copy.expect("11=LOO|39=2|9882=O")
        copy.expect("11=MOO|39=2|9882=O")

        fix.send(f"35=D|11=MOC|{buy}|40=1|{on_close}")
        fix.expect(f"150=0|40=1|{on_close}")
        venue.advance_clock(to="15:51")
        other.enter("IO", "S", 100, "10", cross="close", imbalance_only=True, symbol="MSFT")
        other.enter("LOC", "S", 100, "10.05", cross_trade_flag="C", time_in_force="7")
        fix.send(f"35=G|11=more|41=MOC|21=1|54=1|38=400|40=1|{on_close}")
        fix.expect("35=9|434=2")
        fix.send("35=F|11=stop|41=MOC|54=1|38=300")
        fix.expect("150=6|39=6|11=stop|41=MOC")
        venue.advance_clock(to="post_market")
        fix.expect(f"{part}|32=100|31=10.05|9882=C")
        fix.expect("150=4|11=stop|14=100|151=0")
        for wanted in "11=MOC|32=100", "11=LOC|39=2", "150=4|14=100", "11=IO|150=4":
            copy.expect(wanted)
        for token, terms in ("late", f"40=1|{on_close}"), ("day", "40=2|44=10"):
            fix.send(f"35=D|11={token}|{buy}|{terms}")
            fix.expect(f"150=8|11={token}")
