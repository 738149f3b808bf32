import pytest

from gateway.config.document import FileProblems
from gateway.config.load import load_config
from gateway.tools.scenario.load import load_scenario
from gateway.tools.scenario.play import check_fits
from tests.support.environment import ROOT

PROTOCOLS = ["ouch42", "ouch50", "fix42", "fix44"]


@pytest.fixture(scope="module")
def shared(ouchgate_module):
    return ouchgate_module.start({name: {"mpid": "ABCD", "protocol": name} for name in PROTOCOLS})


@pytest.fixture
def venue(shared):
    shared.reset()
    return shared


def expect_accepted(trader, token):
    if trader.protocol.startswith("fix"):
        trader.expect("ExecutionReport", cl_ord_id=token, exec_type="0")
    else:
        name = "token" if trader.protocol == "ouch42" else "client_order_id"
        trader.expect("Accepted", **{name: token})


@pytest.mark.slow
@pytest.mark.parametrize("port", PROTOCOLS)
def test_each_reply_comes_once_whatever_the_fault(venue, port):
    trader = venue.client(port)
    of_fix = [("gap", 1), ("duplicate",), ("resend",), ("gap", 3)] * port.startswith("fix")
    for number, fault in enumerate([("cut",), ("silence", 0.01), *of_fix, ("delay", 10), ("cut",)]):
        venue.fault(port, *fault)
        trader.enter(f"T{number}", "B", 100, "10.00")
        if fault == ("cut",):
            trader.expect_disconnect()
            trader.reconnect()
        expect_accepted(trader, f"T{number}")
        trader.expect_nothing()
    assert len(venue.orders(port)) == number + 1


def test_a_scenarios_faults_are_checked_before_it_runs(tmp_path):
    causes = {
        'kind = "cutt"': "did you mean cut",
        'kind = "cut", value = 1': "takes no value",
        'kind = "delay"': "needs a value",
        'kind = "delay", value = -1': "milliseconds",
        'kind = "delay", value = []': "must be a number",
        'kind = "gap", value = 1': "only FIX",
        'kind = "resend"': "only FIX",
        'kind = "lose", value = 1': "takes no value",
        'kind = "reject"': "needs a value",
        "value = 1": "kind is missing",
    }
    steps = "".join(f'{{ act = "fault", port = "a", {keys} }},' for keys in causes)
    (tmp_path / "bad.toml").write_text(f'ports.a.mpid = "ABCD"\nsteps = [{steps}]')
    with pytest.raises(FileProblems) as caught:
        load_scenario(tmp_path / "bad.toml")
    for cause, problem in zip(causes.values(), caught.value.problems, strict=True):
        assert cause in problem
    scenario = load_scenario(ROOT / "gateway/tools/scenario/examples/5-faults.toml")
    with pytest.raises(FileProblems, match=r"needs venue\.fault_injection"):
        check_fits(scenario, load_config(ROOT / "config/gateway.toml"))
