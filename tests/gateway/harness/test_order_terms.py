"""The terms for pegs, reserves and post-only mean the same on each protocol."""

import pytest

from gateway.config.document import FileProblems
from gateway.testing import ExpectationFailed
from gateway.tools.scenario.load import load_scenario
from protocol.ouch50 import Tag
from tests.support.environment import ROOT, run_ouchgate

PORTS = {
    protocol: {"mpid": "ABCD", "protocol": protocol, "price_slide": True}
    for protocol in ("ouch42", "ouch50", "fix44")
}


def test_the_terms_on_each_protocol_and_a_quote_that_moves(ouchgate):
    venue = ouchgate.start(PORTS)
    old, new, fix = map(venue.client, PORTS)
    venue.quote(bids=[(100, "11.00")], offers=[(100, "11.06")])
    for client in old, new, fix:
        client.enter("POST", "B", 100, "11.06", post_only=True)
        assert [order["price"] for order in venue.orders(client.name)] == ["11.05"]
        client.cancel("POST")
        client.skip_all()
    for client in new, fix:
        client.enter("PEG", "B", 900, "20", peg="primary", peg_offset="-0.05")
        client.enter("RESERVE", "B", 900, "1", max_floor=200, route="SKIP")
    old.enter("FIXED", "B", 100, "20", peg="fixed-midpoint")
    old.expect("Accepted", display="M", price="11.03")
    fix.expect("ExecutionReport", ord_type="P", exec_inst="R", peg_difference="-0.050")
    fix.expect("ExecutionReport", max_floor=200)
    new.expect("Accepted", price="10.95", options={"peg_offset": -500})
    with pytest.raises(ExpectationFailed, match=r"{max_floor=300}, got {max_floor=200}"):
        new.expect("Accepted", options={"max_floor": 300})

    old.cancel("FIXED")
    for bid, offer, pegged in ("12.00", "12.06", "11.95"), ("11.50", "11.56", "11.45"):
        venue.quote(bids=[(100, "1.01"), (100, bid)], offers=[(100, offer)])
        new.expect("PriorityUpdate", price=pegged)
    new.expect_nothing()
    assert (len(venue.orders("seed")), venue.trades()) == (3, [])

    for client, terms, why in [
        (old, {"max_floor": 100}, "no field for a max floor"),
        (old, {"route": "SCAN"}, "no field for a route"),
        (old, {"peg": "market"}, "no market peg"),
        (old, {"post_only": True, "display": "N"}, "cannot go with the display 'N'"),
        (fix, {"peg": "fixed-midpoint"}, "FIX has no fixed midpoint"),
        (fix, {"peg": "primary", "ord_type": 2}, "ord_type is given twice"),
        (fix, {"display": "hiden"}, "did you mean hidden"),
        (fix, {"post_only": True, "9140": "N"}, "cannot go with the display 'N'"),
        (old, {"tif": "soon"}, "day, extended, ioc, or a number"),
        (new, {"peg": "midpiont"}, "did you mean midpoint"),
        (new, {"max_floor": 100, "options": {Tag.MAX_FLOOR: bytes(4)}}, "given twice"),
    ]:
        with pytest.raises(ValueError, match=why):
            client.enter("BAD", "B", 100, "1", **terms)
    with pytest.raises(TypeError, match="did you mean max_floor"):
        new.enter("BAD", "B", 100, "1", max_flor=100)
    with pytest.raises(ValueError, match="a replace cannot change peg"):
        new.replace("PEG", "BAD", 100, "1", peg="market")


def test_a_scenario_can_check_options(tmp_path):
    text = (ROOT / "gateway/tools/scenario/examples/8c-reserve.toml").read_text()
    (tmp_path / "wrong.toml").write_text(text.replace('y_price = "10.00"', "y_price = 11"))
    said = run_ouchgate("scenario", "wrong.toml", cwd=tmp_path).stdout
    assert "display_price=$11.00}, got {display_quantity=200 display_price=$10.00}" in said


def test_mistakes_in_a_scenarios_terms_are_found_before_it_runs(tmp_path):
    order = 'send = "order", token = "T", side = "B", shares = 1, price = 1'
    causes = {
        f'port = "old", {order}, max_floor = 100': "no field for a max floor",
        f'port = "new", {order}, peg_offset = "1c"': "the offset '1c' must be dollars",
        f'port = "new", {order}, max_floor = -1': "option max_floor is out of range",
        f'port = "new", {order}, options = {{ max_floor = "100" }}': "must be a whole number",
        'port = "new", expect = "Restated", options = { display_prize = 1 }': "mean display_price",
        'act = "quote"': "quote needs bids or offers",
    }
    steps = "".join(f"{{ {step} }}," for step in causes)
    ports = 'old = { mpid = "ABCD" }, new = { mpid = "ABCD", protocol = "ouch50" }'
    (tmp_path / "bad.toml").write_text(f"steps = [{steps}]\nports = {{ {ports} }}")
    with pytest.raises(FileProblems) as caught:
        load_scenario(tmp_path / "bad.toml")
    for cause, problem in zip(causes.values(), caught.value.problems, strict=True):
        assert cause in problem
