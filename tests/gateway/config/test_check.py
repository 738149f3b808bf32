from tests.support.environment import run_on
from tests.support.firms import FILINGS


def test_the_table_of_outcomes(ouchgate):
    report = run_on(ouchgate.create(FILINGS), "check --json")
    assert report["warnings"] == []
    assert report["firms"]["ABCD"] == {
        "port1": {"port1": "decrement", "port2": "decrement", "port3": "trade"},
        "port2": {"port1": "cancel_oldest", "port2": "cancel_oldest", "port3": "trade"},
        "port3": {"port1": "trade", "port2": "trade", "port3": "cancel_oldest"},
    }


def test_likely_mistakes(ouchgate):
    ports = {
        "upper": {"mpid": "ABCD", "group_id": "A", "aiq": "decrement", "password": "q6"},
        "lower": {"mpid": "ABCD", "group_id": "B", "aiq": "decrement", "password": "q7"},
        "off": {"mpid": "ABCD", "group_id": "A", "aiq": "off", "password": "q8"},
    }
    venue = ouchgate.create(ports, venue={"host": "0.0.0.0"}, firms={"ABDC": {}})  # never started
    assert run_on(venue, "check --json")["warnings"] == [
        *(
            f"ports.{name} takes its password in clear, and venue.host 0.0.0.0 is not loopback;"
            " set tls_cert to use TLS"
            for name in ports
        ),
        "protection works one way only: incoming orders of upper are kept from off,"
        " whose incoming orders do trade with upper",
        "firms.ABDC applies to no port",
    ]


def test_owners_whose_names_look_the_same_have_one_table(ouchgate):
    firms = {
        "ABCD": {"affiliate": "Acme Group", "organization": "Caf\u00e9"},
        "EFGH": {"affiliate": "Acme\u00a0group"},
        "IJKL": {"organization": "Cafe\u0301"},
    }
    venue = ouchgate.create({mpid: {"mpid": mpid} for mpid in firms}, firms=firms)
    report = run_on(venue, "check --json")
    assert report["warnings"] == []
    assert {name: list(table) for name, table in report["firms"].items()} == {
        "organization Caf\u00e9, affiliate Acme Group": list(firms)
    }


def test_an_owner_of_one_mpid_may_be_misspelled(ouchgate):
    wide = {"aiq": "decrement", "aiq_level": "organization"}
    names = {"ABCD": "Acme", "EFGH": "Acme", "IJKL": "Amce"}
    firms = {mpid: wide | {"organization": name} for mpid, name in names.items()}
    venue = ouchgate.create({mpid: {"mpid": mpid} for mpid in firms}, firms=firms)
    [warning] = run_on(venue, "check --json")["warnings"]
    assert warning.startswith("no other MPID with a port has IJKL's organization, 'Amce'")
