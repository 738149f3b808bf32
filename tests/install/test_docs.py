"""The examples in the README and the docs, as written. They use the ports that they name."""

import importlib.util
import os
import re
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.environment import ROOT, outside_tool, shadow_our_names, unavailable

pytestmark = pytest.mark.xdist_group("fixed ports")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
README, CONNECT, TESTING = PAGES[0], ROOT / "docs/connect.md", ROOT / "docs/testing.md"
CERTIFY = ROOT / "docs/certify.md"
IN_AN_EMPTY_FOLDER = CONNECT, ROOT / "docs/onboard.md", ROOT / "docs/self-trades.md"
# `make run` starts the venue for every page; the rest of CI is `make test`; Docker has no engine.
NOT_RUN_HERE = re.compile(r"^make |docker compose", re.MULTILINE)
# A reader leaves this running, and goes on in another terminal.
SANDBOX = re.compile(r"^((?:\S*/)?ouchgate sandbox\b[^&\n]*)\n", re.MULTILINE)
# `make run` has installed `.`, so pip need only add the extra.
OWN_INSTALL = re.compile(r"(?<=^pip install )'?\.(\[[\w,]+\])?'?(?=\s)", re.MULTILINE)
FILE_NAME = re.compile(r"(?:#|//) (\w+(?:\.\w+)+)\n")  # a block that starts with one is saved so
# In an `output` block, these stand for any text, and for any price at which the traders have AAPL.
LEFT_OUT, NEAR_150 = re.escape("..."), r"\$1(49|50)\.\d\d"


def examples_in(page):
    return examples_of(page.read_text())


def examples_of(markdown):
    blocks = re.findall(r"^```(sh|python|js|toml|ini|output)\n(.*?)^```", markdown, re.M | re.S)
    return [(kind, text) for kind, text in blocks if not NOT_RUN_HERE.search(text)]


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    clone = tmp_path_factory.mktemp("docs") / "clone"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    shutil.copytree(ROOT / "dist", clone / "dist", copy_function=shutil.copy)  # so, up to date
    return clone


@contextmanager
def make_run(clone):
    subprocess.run(["git", "checkout", "--quiet", "config"], cwd=clone, check=True)
    shutil.rmtree(clone / "config/data", ignore_errors=True)
    with subprocess.Popen(["make", "run"], cwd=clone, stderr=subprocess.PIPE) as make:
        try:
            assert any(b'"event": "ready"' in line for line in make.stderr)
            yield
        finally:
            make.terminate()


@contextmanager
def sandbox(line, **where):
    command = ["bash", "-c", f"exec {line}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **where) as running:
        try:
            assert any(b"The sandbox is open" in line for line in running.stdout)
            yield
        finally:
            running.terminate()
            running.communicate(timeout=20)
    assert running.returncode == 0


def run_in_bash(script, **where):
    with tempfile.TemporaryFile("w+") as output:  # a pipe would wait for what is left running
        code = subprocess.call(["bash", "-ec", script], stdout=output, timeout=120, **where)
        output.seek(0)
        printed = output.read()
    assert code == 0, printed
    return printed


def check_output(shown, printed):
    """Each line that a page shows is a whole line of what was printed, in that order."""
    lines = iter(printed.splitlines())
    for line in shown.splitlines():
        pattern = re.escape(re.sub(NEAR_150, "\0", line))
        pattern = pattern.replace(LEFT_OUT, ".*").replace("\0", NEAR_150)
        assert any(re.fullmatch(pattern, each) for each in lines), f"no {line!r} in:\n{printed}"


def follow(examples, clone, folder, *, in_the_clone=True, **variables):
    """Commands run in `folder` once it holds a file, and until then in the clone."""
    path = f"{clone}/.venv-compiled/bin:{os.environ['PATH']}"
    printed = ""
    with ExitStack() as left_running:
        for kind, text in examples:
            is_at_home = in_the_clone and not any(folder.iterdir())
            where = {"cwd": clone if is_at_home else folder, "env": os.environ | variables}
            where["env"]["PATH"] = path
            if kind == "js":
                outside_tool("node")
                assert FILE_NAME.match(text), "a command of the page must run it, by its name"
            if name := FILE_NAME.match(text):
                (folder / name[1]).write_text(text)
            elif kind == "python":
                subprocess.run(["python", "-Pc", text], check=True, timeout=120, **where)
            elif kind == "output":
                check_output(text, printed)
            elif kind == "sh":
                printed = ""
                for part in SANDBOX.split(OWN_INSTALL.sub(r"'ouchgate\1'", text)):
                    if SANDBOX.match(f"{part}\n") and "\n" not in part:
                        left_running.enter_context(sandbox(part, **where))
                    else:
                        printed += run_in_bash(part, **where)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples_in(page)], ids=lambda p: p.name
)
def test_examples(page, clone, tmp_path):
    need_quickfix_for(page)
    folder = clone if page == CERTIFY else tmp_path  # its own case goes beside the examples
    with make_run(clone):
        follow(examples_in(page), clone, folder, in_the_clone=page not in IN_AN_EMPTY_FOLDER)


def test_examples_in_a_project_with_its_own_engine_gateway_and_protocol(clone, tmp_path):
    need_quickfix_for(CONNECT)
    subprocess.run(["make", ".venv-compiled/bin/.installed"], cwd=clone, check=True)
    shadow_our_names(tmp_path)
    before_our_clients = TESTING.read_text().split("\n## With our clients\n")[0]
    follow(examples_in(CONNECT) + examples_of(before_our_clients), clone, tmp_path, PYTHONPATH=".")


def test_the_first_minute_twice_and_the_guides_clients_without_the_preset(clone, tmp_path):
    subprocess.run(["make", ".venv-compiled/bin/.installed"], cwd=clone, check=True)
    start, *first_minute = examples_in(README)
    sections = CONNECT.read_text().split("\n## ")
    guide = "".join(text for text in sections if re.match(".*(OUCH|ITCH)", text))
    assert guide.count("```output") == 3
    follow([start, *first_minute * 2, *examples_of(guide)], clone, tmp_path, in_the_clone=False)
    starts = [block for block in examples_in(CONNECT) if SANDBOX.match(block[1])]
    follow(starts, clone, tmp_path, in_the_clone=False)  # beside the README's folder


def test_the_guides_itch_client_has_the_book_until_the_day_ends(ouchgate, tmp_path, monkeypatch):
    for _, text in examples_in(CONNECT):
        if name := FILE_NAME.match(text):
            (tmp_path / name[1]).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    sample = importlib.import_module("itch_client")
    ports = {name: {"protocol": name} for name in ("itch50", "glimpse50")}
    venue = ouchgate.start(ports | {"a": {"mpid": "ABCD"}}, venue={"preset": "nasdaq"})
    trader = venue.client("a")
    for token, price in ("A", "10.00"), ("B", "9.99"), ("C", "9.98"), ("D", "9.97"):
        trader.enter(token, "B", 300, price)
    trader.skip_all()
    orders, first = sample.take_snapshot(
        venue.endpoint("glimpse50"), *venue.credentials("glimpse50")
    )
    trader.enter("S", "S", 400, "9.99")
    trader.replace("C", "C2", 500, "9.96")
    trader.cancel("D", 100)
    trader.enter("E", "B", 100, "9.00")
    trader.cancel("E")
    trader.enter("LAST", "S", 100, "10.50", display="attributed")
    feed = sample.Client(venue.endpoint("itch50"), *venue.credentials("itch50"), first)
    while not any(side == b"S" for _, side, _, _ in orders.values()):
        sample.apply(orders, feed.receive())
    left = [(99_600, 500), (99_700, 100), (99_900, 200), (105_000, 100)]
    assert sorted((price, shares) for _, _, price, shares in orders.values()) == left
    venue.end_day()
    with pytest.raises(EOFError, match="the trading day has ended"):
        list(iter(feed.receive, None))
    feed.close()


def test_the_pytest_examples_are_short():
    assert all(text.count("\n") <= 15 for kind, text in examples_in(TESTING) if kind == "python")


def need_quickfix_for(page):
    if page in (CONNECT, CERTIFY) and not importlib.util.find_spec("quickfix"):
        unavailable("quickfix-ssl has no wheel for this Python")
