"""The examples in the README and the docs, as written. They use the ready config's own ports."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.environment import ROOT

pytestmark = pytest.mark.xdist_group("fixed ports")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# `make run` starts the venue for every page; the rest of CI is `make test`; Docker has no engine.
NOT_RUN_HERE = re.compile(r"^make |docker compose", re.MULTILINE)


def examples_in(page):
    blocks = re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)
    return [(kind, text) for kind, text in blocks if not NOT_RUN_HERE.search(text)]


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    clone = tmp_path_factory.mktemp("docs") / "clone"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples_in(page)], ids=lambda p: p.name
)
def test_examples(page, clone, tmp_path):
    environment = os.environ | {"PATH": f"{clone}/.venv-compiled/bin:{os.environ['PATH']}"}
    with make_run(clone):
        for kind, text in examples_in(page):
            # One that starts with its file's name is saved, in an otherwise empty folder.
            if name := re.match(r"# (\w+\.\w+)\n", text):
                (tmp_path / name[1]).write_text(text)
                assert kind != "python" or len(text.splitlines()) <= 15
            elif kind != "toml":
                command = ["bash", "-ec", text] if kind == "sh" else ["python", "-Pc", text]
                folder = tmp_path if any(tmp_path.iterdir()) else clone
                subprocess.run(command, cwd=folder, env=environment, check=True, timeout=120)
