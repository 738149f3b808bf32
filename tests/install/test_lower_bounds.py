"""With each dependency at the oldest release that pyproject.toml allows."""

import os
import subprocess
import sys
import tomllib
from importlib.metadata import requires, version

from packaging.requirements import Requirement

from tests.support.environment import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT, EXTRAS = PYPROJECT["project"], PYPROJECT["project"]["optional-dependencies"]

THEIR_TEST = """
import urllib.request
import gateway.cluster.node

pytest_plugins = ["gateway.testing"]

def test_a_scheduled_day(ouchgate):
    day = {"schedule": "nasdaq", "clock_start": "2026-11-26 01:00", "http_port": 0}
    venue = ouchgate.start({"one": {"mpid": "ABCD"}}, venue=day)
    venue.advance_clock(to="post_market")
    assert venue.request("status")["time"].startswith("2026-11-27T13:00")  # after Thanksgiving
    venue.seed(bids=[(100, "10")])
    port = venue.wait_for_log("ready")["http_port"]
    assert b"ouchgate_" in urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics").read()
"""


def test_the_commands_work(tmp_path):
    def run(program, *words, code=0):
        quick = {"OUCHGATE_BUILD": "interpreted", "PYTHONDONTWRITEBYTECODE": ""}
        options = {"cwd": tmp_path, "env": os.environ | quick}
        result = subprocess.run([program, *words], capture_output=True, text=True, **options)
        assert result.returncode == code, result.stdout + result.stderr
        return result.stdout + result.stderr

    wanted = PROJECT["dependencies"] + EXTRAS["nats"] + EXTRAS["testing"]
    assert all(">=" in requirement for requirement in wanted)
    oldest = [requirement.replace(">=", "==") for requirement in wanted]
    run("git", "clone", "--quiet", ROOT, "clone")
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    pip = sys.executable, "-m", "pip", "--python", "env/bin/python"
    run(*pip, "install", "--no-compile", "./clone", *oldest)

    ouchgate = "env/bin/ouchgate"
    assert "AiqCanceled" in run(ouchgate, "demo")
    assert "Missing argument" in run(ouchgate, "ctl", "halt", code=2)
    assert "incoming" in run(ouchgate, "check", "clone/config/nasdaq.toml")
    (tmp_path / "test_it.py").write_text(THEIR_TEST)
    run("env/bin/pytest", "test_it.py")


def test_librt_is_as_new_as_the_code_that_mypy_builds_needs():
    def named(name, requirements):
        return next(r for r in map(Requirement, requirements) if r.name == name)

    assert version("mypy") in named("mypy", PYPROJECT["build-system"]["requires"]).specifier
    assert (
        named("librt", PROJECT["dependencies"]).specifier
        == named("librt", requires("mypy")).specifier
    )
