"""The project's files, its command, and things from outside that a user may not have."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pytest_ouchgate.process import Child

ROOT = Path(__file__).parents[2]
OUCHGATE = str(Path(sys.executable).with_name("ouchgate"))


def run_ouchgate(*arguments, input=None, check=False, **options):
    command = [OUCHGATE, *map(str, arguments)]
    pipes = dict.fromkeys(["stdout", "stderr", *["stdin"] * (input is not None)], subprocess.PIPE)
    with Child(command, text=True, **pipes | options) as child:
        try:
            output = child.communicate(input, timeout=120)
        finally:
            child.kill()
    result = subprocess.CompletedProcess(command, child.returncode, *output)
    assert "Traceback" not in result.stderr, result.stderr
    assert not (check and result.returncode), result.stderr
    return result


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def outside_tool(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def outside_data(pattern):
    folder = Path(os.environ.get("OUCHGATE_TEST_DATA", ROOT.parent / "shared" / "data"))
    return sorted(folder.glob(pattern)) or unavailable(
        f"no {pattern} in the folder that OUCHGATE_TEST_DATA names; see docs/development.md"
    )


def run_on(venue, words, *more, code=0):
    """An `ouchgate` command, run from the venue's folder."""
    result = run_ouchgate(*words.split(), *more, cwd=venue.config_path.parent)
    assert result.returncode == code, result.stdout + result.stderr
    return json.loads(result.stdout) if "--json" in words else result.stdout + result.stderr


needs_proc = pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs /proc")


def resident_bytes(venue):
    return int(Path(f"/proc/{venue.process.child.pid}/statm").read_text().split()[1]) * 4096


def shadow_our_names(folder):
    """Give someone else's project an `engine`, a `protocol` and a `gateway` of its own."""
    (folder / "gateway").mkdir()
    for name in "engine.py", "protocol.py", "gateway/__init__.py":
        (folder / name).write_text("THEIRS = True\n")
