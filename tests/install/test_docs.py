"""The examples in the README and the docs, as written. They use the ports that they name."""

import importlib.util
import os
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.environment import ROOT, shadow_our_names, unavailable

pytestmark = pytest.mark.xdist_group("fixed ports")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
CONNECT, TESTING = ROOT / "docs/connect.md", ROOT / "docs/testing.md"
# `make run` starts the venue for every page; the rest of CI is `make test`; Docker has no engine.
NOT_RUN_HERE = re.compile(r"^make |docker compose", re.MULTILINE)
# A reader leaves this running, and goes on in another terminal.
SANDBOX = re.compile(r"^((?:\S*/)?ouchgate sandbox\b[^&\n]*)\n", re.MULTILINE)
# `make run` has installed `.`, so pip need only add the extra.
OWN_INSTALL = re.compile(r"(?<=^pip install )'?\.(\[[\w,]+\])?'?(?=\s)", re.MULTILINE)


def examples_in(page):
    return examples_of(page.read_text())


def examples_of(markdown):
    blocks = re.findall(r"^```(sh|python|toml|ini)\n(.*?)^```", markdown, re.M | re.S)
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


def follow(examples, clone, folder, *, in_the_clone=True, **variables):
    """Commands run in `folder` once it holds a file, and until then in the clone."""
    path = f"{clone}/.venv-compiled/bin:{os.environ['PATH']}"
    with ExitStack() as left_running:
        for kind, text in examples:
            is_at_home = in_the_clone and not any(folder.iterdir())
            where = {"cwd": clone if is_at_home else folder, "env": os.environ | variables}
            where["env"]["PATH"] = path
            if name := re.match(r"# (\w+\.\w+)\n", text):  # it starts with its file's name
                (folder / name[1]).write_text(text)
            elif kind == "python":
                subprocess.run(["python", "-Pc", text], check=True, timeout=120, **where)
            elif kind == "sh":
                for part in SANDBOX.split(OWN_INSTALL.sub(r"'ouchgate\1'", text)):
                    if SANDBOX.match(f"{part}\n") and "\n" not in part:
                        left_running.enter_context(sandbox(part, **where))
                    else:
                        subprocess.run(["bash", "-ec", part], check=True, timeout=120, **where)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples_in(page)], ids=lambda p: p.name
)
def test_examples(page, clone, tmp_path):
    need_quickfix_for(page)
    with make_run(clone):
        follow(examples_in(page), clone, tmp_path, in_the_clone=page != CONNECT)


def test_examples_in_a_project_with_its_own_engine_gateway_and_protocol(clone, tmp_path):
    need_quickfix_for(CONNECT)
    subprocess.run(["make", ".venv-compiled/bin/.installed"], cwd=clone, check=True)
    shadow_our_names(tmp_path)
    before_our_clients = TESTING.read_text().split("\n## With our clients\n")[0]
    follow(examples_in(CONNECT) + examples_of(before_our_clients), clone, tmp_path, PYTHONPATH=".")


def test_the_pytest_examples_are_short():
    assert all(text.count("\n") <= 15 for kind, text in examples_in(TESTING) if kind == "python")


def need_quickfix_for(page):
    if page == CONNECT and not importlib.util.find_spec("quickfix"):
        unavailable("quickfix-ssl has no wheel for this Python")
