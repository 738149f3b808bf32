from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from gateway.cli import app_with
from gateway.config.document import FileProblems
from gateway.tools.scenario.load import load_scenario
from tests.support.environment import ROOT, run_on, run_ouchgate

MIXED = """
steps = [
  { port = "new", send = "order", token = "S", side = "S", shares = 300, price = 10.25, options = { min_quantity = 0 } },
  { port = "fix", send = "order", token = "B", side = "B", shares = 100, price = "10.25" },
  { port = "new", expect = "Accepted", client_order_id = "S" },
  { port = "new", expect = "Executed", price = "10.25" },
  { port = "fix", expect = "ExecutionReport", exec_type = "0", cl_ord_id = "B" },
  { port = "fix", expect = "ExecutionReport", last_px = 10.25, 9882 = "R" },
  { act = "drop", port = "new" },
  { act = "break_trade" },
  { act = "reconnect", port = "new" },
  { port = "new", expect = "BrokenTrade" },
  { port = "fix", expect = "ExecutionReport", exec_type = "H" },
]
[ports]
new = { mpid = "ABCD", protocol = "ouch50" }
fix = { mpid = "EFGH", protocol = "fix44" }
"""  # noqa: E501


@pytest.mark.slow
def test_demo_plays_every_scenario():
    result = CliRunner().invoke(
        app_with(), ["demo"]
    )  # in this process, whose servers start quickly
    assert result.exit_code == 0, result.stdout
    assert (
        result.stdout.count("\npass  ")
        == len(list(ROOT.glob("gateway/tools/scenario/examples/*.toml")))
        > 0
    )
    assert "MOPB: Canceled shares=599 reason='q'" in result.stdout


def test_exit_codes_differences_and_junit(tmp_path):
    files = {"good": MIXED, "wrong": MIXED.replace('9882 = "R"', '9882 = "A"'), "bad": "steps = 1"}
    for name, text in files.items():
        (tmp_path / f"{name}.toml").write_text(text, "utf-16")
    wrong = run_ouchgate("scenario", "wrong.toml", cwd=tmp_path)
    assert wrong.returncode == 1
    assert "wrong.toml, step 6: port fix received a different message" in wrong.stdout
    assert "differs   9882: expected 'A', got 'R'" in wrong.stdout
    names = [f"{name}.toml" for name in files]
    assert run_ouchgate("scenario", *names, "--junit", "out.xml", cwd=tmp_path).returncode == 2
    [suite] = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert [[child.tag for child in case] for case in suite] == [[], ["failure"], ["error"]]


def test_a_running_venue_can_be_used_twice_and_is_left_clean(ouchgate, tmp_path):
    path = tmp_path / "mixed.toml"
    path.write_text(MIXED)
    venue = ouchgate.start(load_scenario(path).tables["ports"])
    for _ in range(2):
        run_on(venue, "scenario --config gateway.toml", path)
    assert run_on(venue, "ctl status --json")["open_orders"] == 0
    path.write_text(MIXED.replace("EFGH", "WXYZ"))
    assert "fix44 WXYZ off here" in run_on(venue, "scenario --config gateway.toml", path, code=2)


def test_every_mistake_in_the_steps_is_reported_before_anything_runs(tmp_path):
    (tmp_path / "bad.toml").write_text(
        """
        ports.a.mpid = "ABCD"
        steps = [
          { port = "b", expect = "Accepted" },
          { port = "a", expect = "Acepted" },
          { port = "a", expect = "Accepted", share = 1 },
          { port = "a", send = "order", token = "T", side = "B", shares = 1 },
          { port = "a", send = "order", token = "T", side = "B", shares = -1, price = 1 },
          { port = "a", send = "order", token = "T", side = 1, shares = 1, price = 1 },
          { act = "hlat" },
          { act = "seed", offers = [100] },
          { port = "a" },
          { act = "advance_clock", to = "lunch" },
          { act = "advance_clock", to = "market" },
          { port = "a", send = "order", token = "T", side = "B", shares = 1, price = 1, cross = "clsoe" },
          { port = "a", send = "order", token = "T", side = "B", shares = 1, price = "mkt" },
          { port = "a", expect = "Accepted", skip = true, any_order = true },
        ]
        """  # noqa: E501
    )
    with pytest.raises(FileProblems) as caught:
        load_scenario(tmp_path / "bad.toml")
    causes = "allowed: a|did you mean Accepted|did you mean shares|give its price|shares=-1|side=1"
    causes += "|did you mean halt|shares and a price|exactly one of"
    causes += "|one of pre_market|venue.schedule|did you mean close|must be dollars|not both"
    for number, (cause, problem) in enumerate(
        zip(causes.split("|"), caught.value.problems, strict=True), 1
    ):
        assert problem.startswith(f"step {number}")
        assert cause in problem
