"""The record of who changed what, and the way back to an earlier config."""

import csv
import getpass
import shutil
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given

from gateway.admin import requests
from gateway.errors import InputError
from tests.support.environment import ROOT, run_on, run_ouchgate
from tests.support.firms import FILINGS, place
from tests.support.http import CONTROLLED, WORD, control_of, get
from tests.support.mutation import mutated

ME = getpass.getuser()


@pytest.fixture
def venue(ouchgate):
    return ouchgate.start(FILINGS, venue=CONTROLLED)


def move(venue, group, reason):
    venue.config["ports"]["port2"]["group_id"] = group
    venue.write_config()
    run_on(venue, "ctl reload --reason", reason)


def test_every_action_keeps_its_user_and_reason_across_days_and_restarts(venue):
    place(venue.client("port1"), "rest", shares=200)
    place(venue.client("other"), "take", "B")
    actions = [
        *("halt AAPL", "resume AAPL", "break 1", "kick other", "disable other", "enable other"),
        *("cancel --ref 1", "kill EFGH", "unblock EFGH", "fault port1 clear", "advance-clock 1"),
        *("end-day", "reset"),
    ]
    for action in actions:
        run_on(venue, f"ctl {action} --reason", f"=asked to {action}")
    run_on(venue, "ctl snapshot --reason", "before the upgrade")
    venue.restart()
    control_of(venue).halt(symbol="MSFT", reason="from a test")
    run_on(venue, "ctl resume MSFT")
    rows = run_on(venue, "audit actions --json")
    assert [(row["user"], row["reason"]) for row in rows if "config" not in row["action"]] == [
        *((ME, f"=asked to {action}") for action in actions),
        (ME, "before the upgrade"),
        ("HTTP control", "from a test"),
        (ME, ""),
    ]
    assert len({row["session"] for row in rows}) == 3
    table = list(csv.DictReader(run_on(venue, "audit actions --csv").splitlines()))
    assert table[0]["reason"] == "'=asked to halt AAPL"
    assert {row["verdict"] for row in run_on(venue, "audit verify --json")["days"]} == {"same"}
    assert "at most 500" in run_on(venue, "ctl halt AAPL --reason", "why " * 200, code=2)


@pytest.mark.parametrize(
    ("reason", "code"),
    [
        *[(None, ""), ("t1", "T1"), ("T12: asked by listings", "T12"), ("LUDP by hand", "LUDP")],
        *[("T2. News released", "T2"), ("(T1) news", "T1")],
        *[("news is pending", ""), ("maintenance", ""), ("4711", ""), ("Q3 earnings leak", "")],
        *[("T3", None), ("T3 news pending", None), ("NEWS", None), ("LUDPP", None)],
    ],
)
def test_a_halts_reason_may_begin_with_its_code_and_a_mistyped_one_is_refused(reason, code):
    if code is None:
        with pytest.raises(InputError, match="does not give one of the codes T1"):
            requests.Halt("AAPL", reason=reason).action()
    else:
        assert requests.Halt("AAPL", reason=reason).action().switch.halt_code == code


def test_a_breaks_reason_may_begin_with_what_clients_are_told():
    def told(reason):
        return requests.BreakTrade(1, reason=reason).told().name

    assert [told(None), told("a fat finger"), told("INC-7")] == ["ERRONEOUS"] * 3
    assert [told("consent"), told("Consent: both agreed by phone")] == ["CONSENT"] * 2
    for unclear in "consnet", "consnet: both agreed", "consent was refused":
        with pytest.raises(InputError, match="one of the codes erroneous, consent"):
            told(unclear)


def test_more_words_on_a_halt_keep_its_code(venue):
    for reason in "T1", "still waiting for the release":
        run_on(venue, "ctl halt AAPL --reason", reason)
    assert venue.book("AAPL")["halt_code"] == "T1"


@given(mutated(b"T12: news"))
def test_any_reason_gives_the_code_that_it_has_or_none_or_a_clear_error(written):
    reason = written.decode("latin-1")
    with suppress(InputError):
        code = requests.Halt("AAPL", reason=reason).action().switch.halt_code
        assert code in ("", *requests.HALT_CODES)
        assert code in reason.upper()


def test_revisions_are_counted_across_days_and_any_can_be_put_back(venue):
    venue.config["ports"]["port1"]["password"] = "hunter2"
    move(venue, "B1", "ticket 1")
    venue.end_day()
    move(venue, "C1", "ticket 2")
    assert run_on(venue, "ctl status --json")["config_revision"] == 3
    rows = run_on(venue, "audit config --json")
    assert [(row["revision"], row["user"], row["reason"]) for row in rows] == [
        (1, "", ""),
        (2, ME, "ticket 1"),
        (3, ME, "ticket 2"),
    ]
    assert rows[2]["changes"] == ['ports.port2.group_id: "B1" -> "C1"']
    assert "ticket 2" in run_on(venue, "audit config")

    printed = run_on(venue, "audit config --revision 2")
    assert tomllib.loads(printed)["ports"]["port2"]["group_id"] == "B1"
    assert not [word for word in ("hunter2", WORD) if f'"{word}"' in printed]
    assert "from 1 to 3" in run_on(venue, "audit config --revision 4", code=2)

    before = venue.config_path.read_text()
    assert "hunter2" not in run_on(venue, "audit config --revision 2 --restore")
    assert venue.config_path.with_suffix(".toml.1.bak").read_text() == before
    changes = run_on(venue, "ctl reload --json")["changes"]
    assert changes == ['ports.port2.group_id: "C1" -> "B1"']


def test_a_port_that_has_gone_to_another_firm_does_not_take_its_password_back(venue):
    venue.config["ports"]["other"] |= {"mpid": "WXYZ", "password": "theirs"}
    venue.reload()
    assert "into ports.other.password" in run_on(venue, "audit config --revision 1 --restore")
    assert "theirs" not in venue.config_path.read_text()
    assert "ports.other.password_file" in run_on(venue, "ctl reload", code=2)


def test_a_restored_file_still_names_the_folder_that_the_venue_has_moved_to(venue):
    venue.stop()
    venue.data_dir.rename(venue.data_dir.with_name("moved"))
    venue.config["venue"]["data_dir"] = "moved"
    venue.start()
    run_on(venue, "audit config --revision 1 --restore")
    run_on(venue, "ctl reload")
    assert tomllib.loads(venue.config_path.read_text())["venue"]["data_dir"] == "moved"


@pytest.mark.parametrize("text", [None, "\n", "[venue\n", '[venue]\nhttp_port = "x"'])
def test_a_file_that_is_gone_or_broken_is_restored_with_nothing_left_open(venue, text):
    path = venue.config_path
    path.unlink() if text is None else path.write_text(text)
    said = run_on(
        venue, "audit config --revision 1 --restore -c", path, "--data-dir", venue.data_dir
    )
    for owner in "venue", *(f"ports.{name}" for name in FILINGS):
        assert f"into {owner}.password" in said
        path.with_name(f"{owner}.password").write_text("word")
    assert "Applied" in run_on(venue, "ctl reload")
    assert get(venue, "/")[0] == 401


@pytest.mark.parametrize("mistake", ["", "oops"])
def test_a_restore_keeps_a_ports_new_password_and_lists_what_else_changes(ouchgate, mistake):
    venue = ouchgate.start({"fix": {"protocol": "fix42", "mpid": "ABCD", "password": None}})
    venue.config["ports"]["fix"] |= {"password": "hunter2", "allowed_addresses": ["127.0.0.1"]}
    venue.reload()
    venue.config_path.write_text(venue.config_path.read_text() + mistake)
    said = run_on(venue, "audit config --revision 1 --restore --data-dir", venue.data_dir)
    assert 'ports.fix.allowed_addresses: ["127.0.0.1/32"] -> []' in said
    port = tomllib.loads(venue.config_path.read_text())["ports"]["fix"]
    assert port.get("password_file") or port["password"] == "hunter2"
    assert ("cannot read" in said) == bool(mistake)


def test_a_restore_names_what_has_no_password_and_what_needs_a_restart(ouchgate):
    fix = {"protocol": "fix42", "mpid": "ABCD", "password": None}
    venue = ouchgate.start({"fix": fix}, venue={"http_port": 0})
    venue.config["venue"]["http_host"] = "localhost"
    venue.write_config()
    said = run_on(venue, "audit config --revision 1 --restore")
    assert '"localhost": this needs a restart' in said
    assert "the status page has no password\nNote: ports.fix has no password" in said


@pytest.mark.parametrize("has_run", [True, False])
def test_a_restore_spares_another_venues_file(ouchgate, venue, has_run):
    other = ouchgate.start(FILINGS)
    other.stop()
    if not has_run:
        shutil.rmtree(other.data_dir)
    other.config_path.write_text(text := other.config_path.read_text() + "typo = 1" * has_run)
    asked = "audit config --revision 1 --restore --data-dir"
    assert "is the config of the venue in" in run_on(other, asked, venue.data_dir, code=2)
    assert other.config_path.read_text() == text


def test_actions_are_of_the_whole_date_even_if_only_its_last_session_had_orders(venue):
    venue.end_day()
    place(venue.client("port1"), "later")
    assert "ended the day" in run_on(venue, "audit actions")


def test_status_says_when_the_file_differs_from_what_is_running(venue):
    def file():
        status = run_on(venue, "ctl status --json")
        return status["config_file"], status["config_changes"]

    venue.seed(bids=[(100, "1")])
    venue.config_path.write_text(venue.config_path.read_text() + "\n# only a comment\n")
    assert file() == ("same", [])
    assert "differs" not in run_on(venue, "ctl status")
    venue.config["ports"]["port1"]["password"] = "hunter2"
    venue.write_config()
    assert file() == ("differs", ["ports.port1.password: changed"])
    assert "differs from what is running" in run_on(venue, "ctl status")
    venue.reload()
    assert file() == ("same", [])
    venue.config_path.write_text(venue.config_path.read_text().replace("group_id", "gruop_id"))
    assert "unknown key" in str(file())


def test_a_stored_day_gives_its_users_reasons_and_revisions(tmp_path):
    folder = str(shutil.copytree(ROOT / "tests/fixtures/operators", tmp_path / "data"))
    said = run_ouchgate("audit", "actions", "--csv", "--data-dir", folder).stdout
    assert [row[1:4] for row in csv.reader(said.splitlines())][1:] == [
        ["had port fix expect MsgSeqNum 40", "ouchgate", "their numbers were lost"],
        ["changed the config by ctl reload: venue.round_lot: 100 -> 10", "root", "ticket 9"],
        ["began a snapshot", "root", "before the upgrade"],
    ]
    assert (
        "round_lot = 10\n"
        in run_ouchgate("audit", "config", "--revision", "8", "--data-dir", folder).stdout
    )


def test_an_earlier_releases_revisions_are_printed_too(tmp_path):
    folder = str(shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "data"))
    printed = run_ouchgate("audit", "config", "--revision", "1", "--data-dir", folder).stdout
    assert {"old", "new", "fix"} <= tomllib.loads(printed)["ports"].keys()
