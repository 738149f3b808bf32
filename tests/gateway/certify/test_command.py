"""The command: its calls, its outputs, clients that misbehave, and a person at the keyboard."""

import json
import os
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from gateway import limits
from gateway.tools.certify.case import FOLDER
from pytest_ouchgate.process import Child
from tests.gateway.certify.clients import OUCH, certify, changed, python, troubles
from tests.support.browser import browser_page
from tests.support.environment import OUCHGATE, run_ouchgate

SOUND = python(OUCH[0])
OBEYS = "    act(asked)\n"
OWN_CASE = """
title = "A <b>short</b> sale"
rule = "Ours."
steps = [
  { do = "enter", id = "A", side = "short", shares = 300, price = 10.5 },
  { port = "market", send = "order", token = "B1", side = "B", shares = 100, price = "10.50" },
  { port = "market", expect = "Executed", shares = 100, skip = true },
  { expect = "order", id = "A", open = 200, filled = 100 },
]
"""


def processes_with(text):
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            found += [path.parent.name] * (text.encode() in path.read_bytes())
    return found


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--protocol ouch", "there is no protocol 'ouch'"),
        ("--protocol ouch42 --case gap", "OUCH 4.2 has no case 'gap'"),
        ("--protocol fix42 --case cancl", "did you mean cancel"),
        ("--protocol fix42 --client no-such-program", "there is no command 'no-such-program'"),
        ("--protocol fix42 --client= ", "--client is empty"),
        ("--protocol fix42 --client cat --report /dev/null/x", "cannot write /dev/null/x"),
        ("--protocol fix42 --client cat --junit .", "cannot write ."),
        ("--protocol fix42 --case x.toml", "there is no file or folder 'x.toml'"),
        ("--protocol fix42 --case .", ". has no case for fix42"),
    ],
)
def test_a_bad_call(words, message, tmp_path):
    result = run_ouchgate("certify", *words.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_pass_a_failure_and_an_untried_case_in_every_output(tmp_path):
    (tmp_path / "ours").mkdir()
    (tmp_path / "ours/short.toml").write_text(OWN_CASE)
    no_crosses = ', "tif", "cross"}', ', "tif"}'
    shouts = "order.open -= shares", 'raise SystemExit("<script>\\x1b[31m")'
    client = changed(OUCH, tmp_path / "client", no_crosses, shouts)
    words = "--case cancel --case opening-cross --case ours --report out --junit out/j.xml"
    result = run_ouchgate(
        "certify", "--protocol=ouch42", "--client", client, *words.split(), cwd=tmp_path
    )
    assert result.returncode == 1
    for line in (
        r"\[\d/3\] pass  short",
        r"\[\d/3\] not tried  opening-cross: The client does not offer: enter, .*, cross open.",
        r"FAIL  cancel: An order is cancelled",
        r"  The client believed  A: 200 open, 100 filled",
        r"  The venue held       A: 0 open, 100 filled",
        r"  The client's stderr  <script>\\x1b\[31m",
        r" +[\d.]+ venue  Canceled token='1' shares=200 reason='U'",
        r"OUCH 4.2: 1 passed, 1 failed, 1 not tried, in \d+ s",
    ):
        assert re.search(f"^{line}$", result.stdout, re.MULTILINE), result.stdout
    suite = ElementTree.parse(tmp_path / "out/j.xml").find("testsuite")
    assert [[trouble.tag for trouble in case] for case in suite] == [["failure"], ["skipped"], []]
    page = (tmp_path / "out/ouch42.html").read_text()
    assert "This is not Nasdaq's certification" in page
    assert "The client failed 1 of 3 cases." in page
    assert not re.search("<script|<b>short|secret|https?:|src=", page)


@pytest.mark.slow
def test_the_report_in_a_browser(tmp_path):
    client = changed(OUCH, tmp_path, ("order.open -= shares", "raise SystemExit('x' * 500)"))
    certify("ouch42", client, "--report", tmp_path, cases=["cancel", "reject"])
    with browser_page() as page:
        page.set_viewport_size({"width": 420, "height": 800})
        page.goto((tmp_path / "ouch42.html").as_uri())
        expect(page.locator("section")).to_contain_text("A: 200 open, 100 filled")
        page.get_by_text("The venue rejects an order").click()
        expect(page.get_by_text("Rejected token='2'")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 420


def test_a_cases_own_mistake_is_not_blamed_on_the_client(tmp_path):
    (tmp_path / "night.toml").write_text('steps = [{ act = "end_day" }]')
    (tmp_path / "break.toml").write_text('steps = [{ act = "break_trade", match = 7 }]')
    code, rows = certify("ouch42", SOUND, cases=[tmp_path])
    assert code == 1
    assert "a case must stay within one" in rows["night"]["why"]
    assert all("may well be the case's own" in row["why"] for row in rows.values())


def test_a_launcher_sees_its_detached_helper_end(tmp_path):
    steps = '{ expect = "agreement" }, { expect = "same_connection" }'
    (case := tmp_path / "stay.toml").write_text(f"steps = [{steps}]")
    waits = "p=$(sh -c 'true & echo $!'); while kill -0 $p; do sleep 0.05; done"
    assert certify("ouch42", f"{waits}; {SOUND}", cases=[case])[0] == 0


def test_with_no_case_tried_it_fails():
    unsupported = "while read line; do echo '{\"unsupported\": true}'; done"
    code, rows = certify("ouch42", unsupported, cases=["cancel"])
    assert (code, rows["cancel"]["result"]) == (1, "not_tried")


@pytest.mark.slow
def test_a_client_that_misbehaves_fails_and_leaves_no_process(tmp_path):
    def obeying(name, line):
        return changed(OUCH, tmp_path / name, (OBEYS, f"    {line}\n"))

    stubborn = "trap '' TERM; setsid sleep 999 & env -i MARK=$MARK setsid sleep 999 & sleep 999"
    ways = {
        "The client did not answer 'report' in 5 s": stubborn,
        "The client did not answer 'enter' in 5 s": obeying("hangs", "while True: pass"),
        "The client exited with code 3": "exit 3",
        "was killed by signal 11": "kill -SEGV $$",
        "The client closed its output": "exec >&-; sleep 999",
        "printed 'hello', which is no JSON object": "yes hello",
        "printed '[1]', which is no JSON object": "echo '[1]'; sleep 999",
        "which is no JSON object; log": r"printf '\377\n'; sleep 999",
        "printed '{}' when it was not asked": obeying("twice", "print('{}\\n{}', flush=True)"),
        f"printed more than {limits.CASE_BYTES:,} bytes": "cat /dev/zero",
        "bytes, and no answer": "yes ''",
        "flooded stderr": "yes >&2",
        "Expected `int`": 'while read l; do echo \'{"orders":{"A":{"open":[]}}}\'; done',
        "with an error: no": obeying("errs", "return {'error': 'no'}"),
        "did not log in, even once": "while read l; do echo '{\"orders\":{}}'; done",
        "the password of 'CLIENT' is wrong": f"OUCHGATE_PASSWORD=hunter2 {SOUND}",
        "sent no request for it": obeying("lazy", "pass"),
        "but sent an order to buy 300 AAPL at 1.00": obeying(
            "cheap", "act(asked | {'price': '1'})"
        ),
        "no message of the protocol": obeying("garbles", "session.send(b'UO?')"),
        "flooded the venue": obeying("floods", "session.sock.sendall(b'\\0\\1R' * 9999)"),
        "again for buy 100 AAPL at 9.99": changed(
            OUCH, tmp_path / "reuses", ("numbers = count(1)", "numbers = iter(lambda: 1, 0)")
        ),
    }
    case = (FOLDER / "orders/03-cancel.toml").read_text()
    (tmp_path / "cases").mkdir()
    for number, command in enumerate(ways.values()):
        (tmp_path / f"cases/{number}.toml").write_text(case)
        (tmp_path / f"{number}.sh").write_text(command)
    mark, client = f"MARK={tmp_path}", f". {tmp_path}/$OUCHGATE_CASE.sh"
    env = os.environ | {"MARK": str(tmp_path)}
    code, rows = certify("ouch42", client, "--timeout=5", cases=[tmp_path / "cases"], env=env)
    assert code == 1
    found = {words: rows[str(number)]["why"] for number, words in enumerate(ways)}
    assert {words: why for words, why in found.items() if words not in why} == {}
    assert "hunter2" not in json.dumps(rows)
    assert processes_with(mark) == []


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_it(how, tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    waits = "sleep 30; echo survived >&9"
    client = f"exec 9> {fifo}; ({waits}) & echo started >&9; {waits}"
    command = [OUCHGATE, "certify", "--protocol=ouch42", "--case=cancel", "--client", client]
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with Child(command, stderr=subprocess.PIPE, env=env) as running, fifo.open() as clients:
        assert clients.readline() == "started\n"
        running.send_signal(how)
        assert clients.read() == ""  # which waits for the last of them
        said = running.communicate()[1].decode()
    if how != signal.SIGKILL:
        assert (running.returncode, said) == (1, f"ouchgate: stopped by {how.name}\n")
        assert processes_with(f"TMPDIR={tmp_path}") == []
        assert list(tmp_path.iterdir()) == [fifo]


def test_a_person_works_the_client_and_types_what_it_shows():
    cases = "--case=cancel-races-fill", "--case=reject", "--case=ioc", "--case=cancel"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    command = [OUCHGATE, "certify", "--protocol=ouch42", "--json", *cases]
    variables, client, case = {}, None, ""

    def ask(instruction):
        print(instruction, file=client.stdin)
        return json.loads(client.stdout.readline())

    with Child(command, stderr=subprocess.PIPE, **pipes) as running:
        for line in running.stderr:
            case = line.partition(":")[0] if "`skip`" in line else case
            if setting := re.fullmatch(r"  (OUCHGATE_\w+)=(.*)\n", line):
                variables[setting[1]] = setting[2]
                if setting[1] == "OUCHGATE_FOLDER":
                    client = Child(["sh", "-c", SOUND], env=os.environ | variables, **pipes)
            elif line.startswith("Stop your client"):
                client and client.communicate()
                client = None
                if case == "cancel":
                    running.stdin.close()
                else:
                    print("skip" if case == "ioc" else "", file=running.stdin)
            elif line.startswith("Have your client"):
                ask(line.partition(": ")[2].strip())
            elif line.startswith("What does it show?") and case == "reject":
                print("three hundred\na 300 0\nA 30 0", file=running.stdin)
            elif line.startswith("What does it show?"):
                orders = ask('{"do": "report"}')["orders"]
                rows = [
                    f"{name} {order['open']} {order['filled']}" for name, order in orders.items()
                ]
                print(", ".join(rows), file=running.stdin)
        rows = {row["name"]: row for row in json.load(running.stdout)["cases"]}
    assert running.returncode == 1
    why = troubles(rows)
    assert "The client believed: A: 30 open, 0 filled" in why.pop("reject")
    assert why == {"ioc": "It was skipped.", "cancel": "The input has ended."}
