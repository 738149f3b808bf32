"""The fixtures and the command, from someone else's project."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import pytest_ouchgate
from pytest_ouchgate.process import OUCHGATE
from tests.support.environment import shadow_our_names

OURS = str(Path(pytest_ouchgate.__file__).parents[1])
FAILING = """
import socket
import engine, gateway, protocol
import pytest

PORTS = {"one": {"mpid": "ABCD", "password": "hunter2"}}

@pytest.fixture(scope="session")
def venue(ouchgate_session):
    return ouchgate_session.start(PORTS)

def log_in(venue, password):
    with socket.create_connection(venue.endpoint("one")) as sock:
        sock.sendall(f"\\0/L{'U1':6}{password:10}{'':10}{1:20}".encode())
        return sock.recv(3)[2:]

def test_refused(venue):
    assert engine.THEIRS and gateway.THEIRS and protocol.THEIRS
    answers = [log_in(venue, "hunter" + number) for number in "23"]
    assert answers == [b"A", b"A"]

def test_bad_config(ouchgate):
    ouchgate.start(PORTS, venue={"tick": "none"})
"""


def python(folder, *arguments, **environment):
    """With `folder` ahead of ouchgate on the path, and no plugin but those asked for."""
    environment |= {"PYTHONPATH": f".{os.pathsep}{OURS}", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    options = {"cwd": folder, "env": os.environ | environment, "text": True, "timeout": 60}
    result = subprocess.run([sys.executable, *arguments], capture_output=True, **options)
    return result.stdout + result.stderr


def test_the_package_loads_nothing_heavy_and_none_of_our_three(tmp_path):
    program = "from pytest_ouchgate import *; import sys; print(*sys.modules)"
    loaded = python(tmp_path, "-c", program).split()
    assert "pytest_ouchgate.venue" in loaded
    assert not {"engine", "gateway", "protocol", "pytest", "trio", "asyncio"} & set(loaded)


@pytest.mark.slow
def test_the_command_finds_our_packages_behind_a_projects_own(tmp_path):
    shadow_our_names(tmp_path)
    assert python(tmp_path, *OUCHGATE[1:], "--version").startswith("ouchgate 0.")


@pytest.mark.slow
def test_a_failure_shows_the_venues_side_and_no_password(tmp_path):
    shadow_our_names(tmp_path)
    (tmp_path / "test_it.py").write_text(FAILING)
    output = python(tmp_path, "-m", "pytest", "-p", "pytest_ouchgate")
    assert "2 failed" in output
    refused, bad_config = output.split("_ test_bad_config _")
    problems, log, trace = refused.split("- ouchgate ")[1:]
    assert "one login: " in problems
    assert '"event": "logged_in"' in log
    assert "one out LoginRejected" in trace
    assert "venue.tick" in bad_config
    assert "LoginRejected" not in bad_config
    assert "hunter2" not in output
    assert "hunter3" not in output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "conftest"),
    [
        ("", "pytest_plugins = ['gateway.testing']"),
        ("-p pytest_ouchgate", "pytest_plugins = ['gateway.testing', 'pytest_ouchgate']"),
        ("-p gateway.testing -p pytest_ouchgate", ""),
        ("-p pytest_ouchgate", "from gateway.testing import ouchgate"),
    ],
)
def test_gateway_testing_wins_however_it_is_loaded(tmp_path, options, conftest):
    (tmp_path / "conftest.py").write_text(conftest)
    (tmp_path / "test_it.py").write_text(
        "PORTS = {'one': {'mpid': 'too long', 'password': 'hunter2'}}\n"
        "def test(ouchgate):\n"
        "    ouchgate.create(PORTS)\n"
    )
    output = python(tmp_path, "-m", "pytest", "-W", "error", *options.split())
    assert "gateway.config.document.FileProblems" in output
    assert "hunter2" not in output
